"""The plots that give each expert or combiner a row."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from mes.comparison.results import Comparison
from mes.errors import MesError
from mes.presentation.formatting import cost, name, percent
from mes.presentation.selection import (
    Scored,
    accuracies,
    best_per_combiner,
    comparison_of,
    evaluation_of,
    single_experts,
)
from mes.report.style import (
    FAINT,
    FULL,
    GRID,
    INK,
    MOST_NAMED,
    MUTED,
    RIGHT,
    WRONG,
    in_percent,
    legend,
    name_ticks,
    styled_axes,
)

_REFERENCE_EXPERTS = 3


def _row_axes(ax: Axes | None, names: Sequence[str]) -> Axes:
    ax = styled_axes(ax, FULL, 0.85 + 0.23 * len(names), grid="x")
    name_ticks(ax.yaxis, names, 44)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.spines["left"].set_visible(False)
    return ax


def _figures(ax: Axes, texts: Sequence[str]) -> None:
    """A column of figures to the right of the rows."""
    for row, text in enumerate(texts):
        ax.text(1.015, row, text, transform=ax.get_yaxis_transform(), va="center", color=INK)


def plot_experts(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw the share of the samples that the combination and the 30 best experts get right.

    Nothing is rejected here.

    Parameters
    ----------
    result : Evaluation or Comparison
        What `evaluate` gave. Of a comparison, the recommended setting on the test rows is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure, which needs no display.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. `ax.figure.savefig(path)` writes it to a file.

    Examples
    --------
    >>> import numpy as np
    >>> import mes.report
    >>> truth = np.arange(400) % 3
    >>> outputs = (truth[:, None] + (np.random.default_rng(0).random((400, 3)) < 0.2)) % 3
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10})
    >>> result = engine.fit(outputs[:200], truth[:200]).evaluate(outputs[200:], truth[200:])
    >>> ax = mes.report.plot_experts(result)
    """
    result = evaluation_of(result)
    names = list(accuracies(result))[:MOST_NAMED]
    right = np.array([result.zero_reject_accuracy, *(result.experts[expert] for expert in names)])
    answered = np.array([1.0, *(result.answer_rates[expert] for expert in names)])
    ax, rows = _row_axes(ax, ["Combination", *names]), np.arange(len(right))
    ax.barh(rows, right, 0.66, color=[RIGHT] + [(RIGHT, 0.5)] * len(names), label="Right")
    ax.barh(rows, answered - right, 0.66, right, color=[WRONG] + [(WRONG, 0.5)] * len(names), label="Wrong")
    if answered.min() < 1 - 1e-9:
        ax.barh(rows, 1 - answered, 0.66, answered, color=GRID, label="No answer")
    ax.axvline(right[0], color=INK, linewidth=0.8, linestyle=":")
    ax.get_yticklabels()[0].set_fontweight("bold")
    _figures(ax, [percent(share) for share in right])
    ax.set(xlim=(0, 1), xlabel="Share of all samples")
    in_percent(ax.xaxis)
    legend(ax)
    return ax


def plot_ranking(result: Comparison, ax: Axes | None = None) -> Axes:
    """Draw how much more each combiner costs than the leader, with a 95% interval.

    The best experts alone and the oracle stand below them.

    Parameters
    ----------
    result : Comparison
        What `compare` gave.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure, which needs no display.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. `ax.figure.savefig(path)` writes it to a file.

    Examples
    --------
    >>> import mes.report
    >>> table = {"ann": ["cat", "dog"] * 100, "bob": ["cat", "dog", "dog", "dog"] * 50}
    >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10})
    >>> model = model.fit(table, ["cat", "dog"] * 100)
    >>> result = mes.compare(model, combiners=["bayes", "majority"])
    >>> ax = mes.report.plot_ranking(result)
    """
    combiners = best_per_combiner(comparison_of(result))
    references = [*single_experts(result)[:_REFERENCE_EXPERTS], result.references[-1]]
    entries, leader = [*combiners, *references], combiners[0]
    suffixes = {"expert": " alone", "oracle": ""}
    ax = _row_axes(ax, [name(e.name, 34) + suffixes.get(e.kind, f" · {e.reliability}") for e in entries])
    rows = np.arange(len(entries))
    gaps = np.array([entry.out_of_fold.excess_cost - leader.out_of_fold.excess_cost for entry in entries])
    low, high = np.transpose([entry.out_of_fold.behind for entry in entries])
    colors = [RIGHT] * len(combiners) + [MUTED] * len(references)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.axhline(len(combiners) - 0.5, color=FAINT, linewidth=0.8)
    ax.hlines(rows, low, high, colors, linewidth=1.6)
    ax.scatter(gaps, rows, 30, colors, zorder=3, label="Out of fold, with its 95% interval")
    if leader.test:
        tested = [entry.test.excess_cost - leader.test.excess_cost for entry in entries if entry.test]
        ax.scatter(tested, rows, 26, "none", marker="D", edgecolors=WRONG, zorder=4, label="On the test rows")
    ax.get_yticklabels()[0].set_fontweight("bold")
    ax.set_xlabel("Excess cost a sample, over the leader's")
    legend(ax)
    return ax


def plot_drop_costs(result: Comparison, ax: Axes | None = None) -> Axes:
    """Draw what doing without each expert would add to the excess cost.

    Of more than 30 experts, both ends of the order are shown.

    Parameters
    ----------
    result : Comparison
        What `compare` gave.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure, which needs no display.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. `ax.figure.savefig(path)` writes it to a file.

    Examples
    --------
    >>> import mes.report
    >>> table = {"ann": ["cat", "dog"] * 100, "bob": ["cat", "dog", "dog", "dog"] * 50}
    >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10})
    >>> model = model.fit(table, ["cat", "dog"] * 100)
    >>> result = mes.compare(model, combiners=["bayes", "majority"])
    >>> ax = mes.report.plot_drop_costs(result)
    """
    costs = {expert: own["drop_cost"] for expert, own in comparison_of(result).experts.items()}
    names = sorted((expert for expert in costs if costs[expert] is not None), key=lambda e: -costs[e])
    if not names:
        raise MesError("no expert can be dropped from this ensemble. Compare one that has more experts.")
    half, shortened = MOST_NAMED // 2, len(names) > MOST_NAMED
    if shortened:
        names = names[:half] + names[-half:]
    ax, values = _row_axes(ax, names), [costs[expert] for expert in names]
    if shortened:
        ax.axhline(half - 0.5, color=MUTED, linewidth=0.8, linestyle="--")
    ax.barh(range(len(names)), values, 0.66, color=[RIGHT if value > 0 else WRONG for value in values])
    ax.axvline(0, color=INK, linewidth=0.8)
    _figures(ax, [cost(value, "+") for value in values])
    ax.set_xlabel("Change in excess cost a sample, without this expert")
    return ax
