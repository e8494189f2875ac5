"""The plots that are lines: what is traded for what."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from mes.arrays import Floats
from mes.errors import MesError
from mes.presentation.selection import Scored, evaluation_of
from mes.report.style import FAINT, GRID, MUTED, RIGHT, WRONG, in_percent, legend, mark, styled_axes

_STEPS = 1500
_FEW_POINTS = 30


def _trace(ax: Axes, x: Floats, y: Floats, label: str, color: str = RIGHT) -> None:
    """Draw a monotone curve without the points that lie too close to their neighbours to be seen."""
    travelled = sum(np.abs(values - values[0]) / (np.ptp(values) or 1.0) for values in (x, y))
    moves = np.diff(np.floor(travelled * _STEPS)) > 0
    keep = np.append(True, moves) | np.append(moves, True)
    marker = "o" if len(x) <= _FEW_POINTS else ""
    ax.plot(x[keep], y[keep], color=color, linewidth=1.8, marker=marker, markersize=3.5, label=label)


def plot_error_reject(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw errors against rejects for every threshold, and mark the point at which the model works.

    Both are shares of all the samples.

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
    >>> ax = mes.report.plot_error_reject(result)
    """
    result, ax = evaluation_of(result), styled_axes(ax)
    _, rejects, errors = result.details.curve
    _trace(ax, rejects, errors, "Every threshold")
    forced = 1 - result.zero_reject_accuracy
    if (cn := result.normalized_cost) is not None and cn > 0 and errors[0] > 0:
        # Eq. 7: P = 0 where one reject in 1 + Cn catches an error.
        ax.plot([0, forced * (1 + cn)], [forced, 0], "--", color=MUTED, linewidth=1, label="Break-even")
    mark(ax, result.reject_rate, result.error_rate, "Operating point")
    nearly_clean = rejects[np.argmax(errors <= 0.05 * errors[0])] if errors[0] > 0 else 1.0
    ax.set_xlim(0, min(1.0, max(1.25 * nearly_clean, 2 * result.reject_rate, 0.01)))
    ax.set_ylim(0, 1.06 * forced if forced > 1e-12 else 0.01)
    ax.set(xlabel="Rejected", ylabel="Wrong and accepted")
    in_percent(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax


def plot_effectiveness(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw what rejecting saves as errors get dearer (Cordella et al. 1998, section 5).

    The axes are the normalised effectiveness and the normalised cost of an `Evaluation`. Each threshold is
    set on the fitting rows.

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
    >>> ax = mes.report.plot_effectiveness(result)
    """
    result = evaluation_of(result)
    costs, gains = result.details.effectiveness
    if not np.isfinite(gains).any():
        raise MesError("Pn is undefined without errors, or without labelled fitting rows. Give more rows.")
    ax = styled_axes(ax)
    ax.axhline(0, color=FAINT, linewidth=1)
    ax.plot(costs, gains, "o-", color=RIGHT, linewidth=1.8, markersize=3.5, label="Threshold set for each Cn")
    cn, pn = result.normalized_cost, result.normalized_effectiveness
    if cn is not None and cn > 0 and pn is not None:
        mark(ax, cn, pn, "Operating point")
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    steps = (1, 2, 5) if high / low < 1000 else (1,)
    ticks = [step * 10.0**power for power in range(-9, 10) for step in steps]
    ticks = [tick for tick in ticks if low <= tick <= high]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_ylim(top=102)
    ax.set(xlabel="Normalised cost of an error, Cn", ylabel="Normalised effectiveness Pn, %")
    legend(ax)
    return ax


def plot_calibration(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw accuracy against the winner's posterior, to show whether that can be taken at its word.

    The bins are equal, and the share of the samples in each is drawn below.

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
    >>> ax = mes.report.plot_calibration(result)
    """
    result, ax = evaluation_of(result), styled_axes(ax)
    weight, confidence, right = result.details.calibration
    seen, share = weight > 0, weight / weight.sum()
    x, y = confidence[seen] / weight[seen], right[seen] / weight[seen]
    ax.scatter(x, y, 12 + 130 * np.sqrt(share[seen]), RIGHT, label="Observed", clip_on=False, zorder=3, lw=0)
    ax.plot([0, 1], [0, 1], "--", color=MUTED, linewidth=1, label="Calibrated")
    edges = np.linspace(0, 1, len(weight) + 1)
    ax.stairs(share, edges, fill=True, facecolor=GRID, edgecolor=FAINT, lw=0.6, label="Share of samples")
    ax.set(xlim=(0, 1), ylim=(0, 1.03), xlabel="Best posterior", ylabel="Right")
    in_percent(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax


def plot_candidates(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw how often a short list misses the truth, against its mean length (Ha 1996, section 6).

    It compares Ha's rule with lists of the best n classes. The model must have `candidates`.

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
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10}, candidates={"rule": "ha", "t": 0.1})
    >>> result = engine.fit(outputs[:200], truth[:200]).evaluate(outputs[200:], truth[200:])
    >>> ax = mes.report.plot_candidates(result)
    """
    result = evaluation_of(result)
    lists = result.details.lists
    if lists is None or result.candidates is None:
        raise MesError("this model gives no candidate lists. Set candidates: {rule: ha, t: 0.1}.")
    ax = styled_axes(ax)
    lengths = np.arange(1, len(lists.top_n_error) + 1)
    ax.plot(lists.mean_classes, lists.error, "o-", color=RIGHT, lw=1.8, markersize=3.5, label="Ha's rule")
    ax.plot(lists.mean_classes, lists.estimated_error, ":", color=RIGHT, label="Expected from the posteriors")
    ax.plot(lengths, lists.top_n_error, "s--", color=WRONG, lw=1, markersize=4, label="The best n classes")
    mean = result.candidates["mean_classes"]
    mark(ax, mean, 1 - result.candidates["coverage"], "Operating point")
    nearly_clean = lengths[(lists.top_n_error > 0.1 * lists.top_n_error[0]).sum().clip(max=len(lengths) - 1)]
    end = min(max(nearly_clean, 3, 1.5 * mean), len(result.details.confusion))
    ax.set_xlim(min(mean, 1) - 0.02 * end, 1.02 * end)
    ax.set_ylim(bottom=0)
    ax.set(xlabel="Mean number of classes on a list", ylabel="True class not on the list")
    in_percent(ax.yaxis)
    legend(ax, 2)
    return ax


def plot_roc(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw the share of natives that a guard accepts, against the share of foreigners that it lets pass.

    The model must have a guard, and must have been evaluated with `foreign` samples.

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
    >>> import mes.report
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> X, y = load_iris(return_X_y=True)
    >>> model = mes.Ensemble({"bayes": GaussianNB()}, foreign="global").fit(X[::2], y[::2])
    >>> result = model.evaluate(X[1::2], y[1::2], foreign=X[1::2] + 3)
    >>> ax = mes.report.plot_roc(result)
    """
    result = evaluation_of(result)
    roc, measures = result.details.roc, result.foreign
    if roc is None or measures is None:
        raise MesError("a ROC curve needs a guard and foreign samples. Set foreign, and evaluate with some.")
    ax = styled_axes(ax)
    _trace(ax, roc.far, roc.tar, "Accepted (TAR)")
    _trace(ax, roc.far, roc.performance, "Accepted and right", MUTED)
    ax.lines[-1].set(linestyle="--", linewidth=1.1)
    mark(ax, measures["far"] or 0.0, measures["tar"] or 0.0, "Operating point")
    ax.set(xlim=(-0.01, 1), ylim=(0, 1.01), xlabel="Foreign samples accepted (FAR)", ylabel="Native samples")
    in_percent(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax
