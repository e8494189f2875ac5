"""Where right and wrong answers lie on the scale of reliability."""

import math

import numpy as np
from matplotlib.axes import Axes

from mes.arrays import Floats, Ints
from mes.presentation.formatting import reliability
from mes.presentation.selection import Scored, evaluation_of
from mes.report.style import INK, RIGHT, WRONG, in_percent, legend, styled_axes
from mes.utils.ties import above

_BINS = 32
_FEW_LEVELS = 8
_LABELS = "Right, Dc", "Wrong, De"
_NINES = (1, 2, 3, 4, 6, 10, 15, 20, 30, 50, 100, 200, 300, 500, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5)
_ROUND_SCORES = np.array(
    [*(-math.log1p(-psi) for psi in (0, 0.2, 0.5, 0.8)), *(nines * math.log(10) for nines in _NINES)]
)


def plot_densities(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw the reliability of the right and of the wrong answers, and the threshold between them.

    These are the densities Dc and De of Cordella et al. (1998), section 3. Heights are shares of all samples,
    on a square-root scale so that the few errors show. The x values are scores −log(1 − ψ); where the
    reliability ψ takes only a few values they are 0, 1, 2, ..., one for each.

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
    >>> ax = mes.report.plot_densities(result)
    """
    details, ax = evaluation_of(result).details, styled_axes(ax, grid="y")
    curve, threshold = details.curve, details.threshold_score
    wrong = -np.diff(curve.error_rate)
    shares = np.maximum([np.diff(curve.reject_rate) - wrong, wrong], 0)
    # The curve ends at +∞, so of the highest score it tells only that it is above the others.
    levels = curve.score[1:]
    draw = _paired_bars if len(levels) <= _FEW_LEVELS else _histogram
    at, highest = draw(ax, levels, shares, -np.inf if threshold is None else threshold)
    if threshold is not None:
        extreme = "rejects all" if threshold > 0 else "rejects none"
        label = f"σ* {extreme}" if math.isinf(threshold) else f"σ* = {reliability(threshold)}"
        ax.axvline(at, color=INK, linewidth=1.3, label=label, clip_on=False, zorder=4)
    ax.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)) * np.sign(y), lambda y: y * np.abs(y)))
    top = 1.08 * highest or 1.0
    ticks = np.array([0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])
    ax.set_yticks(_spaced(ticks, np.sqrt(ticks / top), 0.12))
    ax.set(ylim=(0, top), xlabel="Reliability ψ", ylabel="Share of all samples")
    in_percent(ax.yaxis)
    legend(ax)
    return ax


def _paired_bars(ax: Axes, levels: Floats, shares: Floats, threshold: float) -> tuple[float, float]:
    """Two bars for each score. Gives the threshold's place and the greatest height."""
    at = np.arange(len(levels))
    for share, shift, color, label in zip(shares, (-0.17, 0.17), (RIGHT, WRONG), _LABELS, strict=True):
        ax.bar(at + shift, share, 0.32, color=color, label=label)
    names = [reliability(level) if math.isfinite(level) else "highest" for level in levels]
    crowded = len(names) * max(map(len, names), default=0) > 48
    ax.set_xticks(at, names, rotation=35 * crowded, ha="right" if crowded else "center")
    ax.set_xlim(-0.5, max(len(levels), 1) - 0.5)
    return float((~above(levels, threshold)).sum()) - 0.5, float(shares.max(initial=0))


def _histogram(ax: Axes, levels: Floats, shares: Floats, threshold: float) -> tuple[float, float]:
    """Bins that are equal on a compressed score axis, for scores run from 0.1 into the hundreds."""
    bin_of_level, edges = _bins(levels, threshold)
    heights = [np.bincount(bin_of_level, share, len(edges) - 1) for share in shares]
    for height, color, tint, label in zip(heights, (RIGHT, WRONG), (0.25, 0.55), _LABELS, strict=True):
        ax.stairs(height, edges, fill=True, facecolor=(color, tint), edgecolor=color, lw=1.1, label=label)
    _label_compressed_axis(ax, edges)
    return float(np.clip(threshold, edges[0], edges[-1])), float(np.max(heights))


def _bins(levels: Floats, threshold: float) -> tuple[Ints, Floats]:
    """Each level's bin, and the edges. One edge is the threshold, so no bin holds both of its sides."""
    places, cut = np.arcsinh(levels), float(np.arcsinh(threshold))
    everything = np.append(places, cut)
    finite = everything[np.isfinite(everything)]
    step = np.ptp(finite) / _BINS
    origin = cut if math.isfinite(cut) else finite.min()

    # Bins are counted from the origin: the first above it is 1.
    bins = np.ceil((places - origin) / step)
    if math.isfinite(cut):
        bins = np.where(above(levels, threshold), np.maximum(bins, 1), np.minimum(bins, 0))
    first = min(bins[0], 0)
    last = max(bins[np.isfinite(bins)].max(), 1)
    edges = np.sinh(origin + step * np.arange(first - 1, last + 1))
    return (np.minimum(bins, last) - first).astype(np.intp), edges


def _label_compressed_axis(ax: Axes, edges: Floats) -> None:
    ax.set_xscale("function", functions=(np.arcsinh, np.sinh))
    low, high = np.arcsinh(edges[[0, -1]])
    places = (np.arcsinh(_ROUND_SCORES) - low) / (high - low)
    ticks = _spaced(_ROUND_SCORES, places, 0.13)
    if len(ticks) < 3:
        ticks = edges[2::9]
    ax.set_xticks(ticks, [reliability(tick) for tick in ticks])
    ax.set_xlim(edges[0], edges[-1])


def _spaced(ticks: Floats, places: Floats, gap: float) -> Floats:
    """The ticks whose places, from 0 to 1 along the axis, leave room for their labels."""
    kept: list[int] = []
    for index, place in enumerate(places):
        if 0 <= place <= 1 and (not kept or place - places[kept[-1]] >= gap):
            kept.append(index)
    return ticks[kept]
