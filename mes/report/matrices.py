"""The plots that are grids of cells."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgb
from matplotlib.image import AxesImage

from mes.arrays import Floats
from mes.comparison.results import Comparison
from mes.errors import MesError
from mes.presentation.formatting import amount, cost, name, number, prices
from mes.presentation.selection import Scored, accuracies, best_first, comparison_of, evaluation_of
from mes.report.style import (
    FULL,
    HALF,
    INK,
    MOST_NAMED,
    MUTED,
    RIGHT,
    WRONG,
    in_percent,
    name_ticks,
    styled_axes,
)

FEW_CELLS = 12
"""Up to this many a side, a grid fits half the page and each cell can show its number."""
_NO_DATA = "#f1f2f4"


def _colormap(*colors: str) -> Colormap:
    return LinearSegmentedColormap.from_list("mes", colors).with_extremes(bad=_NO_DATA)


def tints(confusion: Floats) -> Floats:
    """(K, K + 1, 3) colours: blue for right, vermilion for wrong and grey for the last column.

    Depth follows the root of the share of the true class, with a floor so that a lone error still shows.
    """
    share = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    hue = np.where(np.eye(len(share), len(share) + 1, dtype=bool)[..., None], to_rgb(RIGHT), to_rgb(WRONG))
    hue[:, -1] = to_rgb(MUTED)
    depth = np.where(share > 0, 0.14 + 0.86 * np.sqrt(share), 0.0)
    return 1 - depth[..., None] * (1 - hue)


def dark(colors: Floats) -> Any:
    """Where white text reads better than black."""
    return colors[..., :3] @ [0.2126, 0.7152, 0.0722] < 0.54


def _square_axes(ax: Axes | None, side: int) -> Axes:
    size = (HALF, min(1.2 + 0.45 * side, 3.8)) if side <= FEW_CELLS else (FULL, min(3.5 + 0.12 * side, 8.0))
    return styled_axes(ax, *size, grid="")


def _heatmap(ax: Axes, cells: Floats, rows: Sequence[Any], columns: Sequence[Any], **style: Any) -> AxesImage:
    image = ax.imshow(cells, interpolation="none", aspect="auto", origin="upper", **style)
    few = len(rows) <= FEW_CELLS
    room = 16 if few else 28
    widths = [len(name(column, room)) for column in columns]
    step = -(-len(rows) // MOST_NAMED)
    upright = max(widths) * len(columns) / step <= (40 if few else 110)
    turned = {} if upright else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    name_ticks(ax.yaxis, rows, room, step=step)
    name_ticks(ax.xaxis, columns, room, step=step, **turned)
    ax.spines[:].set_visible(False)
    return image


def _annotate(ax: Axes, image: AxesImage, cells: Floats, text: Callable[[float], str]) -> None:
    """Each cell's number, NaN aside."""
    light = dark(np.asarray(image.to_rgba(image.get_array())))  # type: ignore[arg-type]
    texts = {(row, column): text(cells[row, column]) for row, column in np.argwhere(~np.isnan(cells))}
    tight = max(map(len, texts.values()), default=0) * cells.shape[1] > 40
    for (row, column), words in texts.items():
        color, size = "white" if light[row, column] else INK, "x-small" if tight else "small"
        ax.text(column, row, words, ha="center", va="center", color=color, size=size, in_layout=False)


def _colorbar(ax: Axes, image: AxesImage) -> Any:
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.6, aspect=24, pad=0.03)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(length=0)
    return bar


def plot_confusion(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw the model's decisions by true class, with a last column for the rejects.

    Open answers have no such plot.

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
    >>> ax = mes.report.plot_confusion(result)
    """
    details = evaluation_of(result).details
    cells, classes = details.confusion, details.classes
    if not classes:
        raise MesError("plot_confusion needs a list of classes, and `classes` is open. Use plot_experts.")
    ax = _square_axes(ax, len(classes))
    image = _heatmap(ax, tints(cells), classes, classes)
    ax.axvline(len(classes) - 0.5, color="white", linewidth=2 if len(classes) <= MOST_NAMED else 0.5)
    ax.annotate(
        "rejected",
        (len(classes), -0.5),
        (0, 4),
        textcoords="offset points",
        ha="center",
        color=MUTED,
        size="small",
        annotation_clip=False,
    )
    if len(classes) <= MOST_NAMED:
        _annotate(ax, image, np.where(cells > 0, cells, np.nan), _brief)
    ax.set(xlabel="Decided class", ylabel="True class")
    return ax


def _brief(weight: float) -> str:
    if weight < 1e4:
        return amount(weight).replace(",", "")
    return f"{weight / 1e3:.0f}k" if weight < 1e6 else f"{weight / 1e6:.3g}M"


def _pairs(result: Scored, pairs: Any) -> tuple[Floats, list[str]]:
    return best_first(result, pairs)[:MOST_NAMED, :MOST_NAMED], list(accuracies(result))[:MOST_NAMED]


def plot_agreement(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw how often each two experts give the same answer, where both answer.

    It shows the 30 best experts, in order.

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
    >>> ax = mes.report.plot_agreement(result)
    """
    result = evaluation_of(result)
    cells, names = _pairs(result, result.details.agreement)
    ax = _square_axes(ax, len(names))
    least = np.floor(10 * np.min(cells, where=~np.isnan(cells), initial=0.9)) / 10
    image = _heatmap(ax, cells, names, names, cmap=_colormap("white", RIGHT), vmin=least, vmax=1)
    if len(names) <= FEW_CELLS:
        _annotate(ax, image, cells, lambda share: f"{share:.0%}")
    else:
        in_percent(_colorbar(ax, image).ax.yaxis)
    return ax


def plot_error_correlation(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw how far each two of the 30 best experts are wrong on the same samples.

    Experts that err together add little to each other.

    Parameters
    ----------
    result : Evaluation or Comparison
        What `evaluate` or `compare` gave. Of a comparison, the out-of-fold figures are drawn.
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
    >>> ax = mes.report.plot_error_correlation(result)
    """
    source = result if isinstance(result, Comparison) else evaluation_of(result).details
    cells, names = _pairs(result, source.error_correlation)
    ax = _square_axes(ax, len(names))
    image = _heatmap(ax, cells, names, names, cmap=_colormap(RIGHT, "white", WRONG), vmin=-1, vmax=1)
    if len(names) <= FEW_CELLS:
        _annotate(ax, image, cells, lambda value: number(value, ".2f"))
    else:
        _colorbar(ax, image)
    return ax


def plot_sweep(result: Comparison, ax: Axes | None = None) -> Axes:
    """Draw each combiner's out-of-fold excess cost at each of the costs that were tried.

    A cell is shaded by its ratio to the least in its column.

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
    >>> costs = [mes.Costs(reject=1, error=error) for error in (5, 50)]
    >>> result = mes.compare(model, combiners=["bayes", "majority"], costs=costs)
    >>> ax = mes.report.plot_sweep(result)
    """
    sweep = comparison_of(result).sweep
    names = list(sweep[0]["combiners"])
    cells = np.array([[at["combiners"][combiner] for at in sweep] for combiner in names])
    ax = styled_axes(ax, FULL, 0.8 + 0.24 * len(names), grid="")
    least = cells.min(axis=0)
    ratios = np.divide(cells, least, out=np.where(cells > least, 2.0, 1.0), where=least > 0)
    image = _heatmap(ax, ratios, names, [""], cmap=_colormap("white", "#eaaf80"), vmin=1, vmax=2)
    name_ticks(ax.yaxis, names, 44)
    ax.set_xticks(range(len(sweep)), [prices(at["costs"]).replace(", ", "\n") for at in sweep])
    ax.xaxis.tick_top()
    _annotate(ax, image, cells, cost)
    for text, leads in zip(ax.texts[-cells.size :], (cells == least).ravel(), strict=True):
        text.set(size="medium", weight="bold" if leads else "normal")
    return ax
