"""The plot of what a cascade's answers buy."""

import numpy as np
from matplotlib.axes import Axes

from mes.errors import MesError
from mes.presentation.formatting import name
from mes.presentation.selection import Scored, evaluation_of
from mes.report.style import FULL, MUTED, RIGHT, WRONG, in_percent, legend, mark, styled_axes

_MOST_NAMED = 8


def plot_prices(result: Scored, ax: Axes | None = None) -> Axes:
    """Draw the error without rejects against the mean price of a sample.

    It shows cascades from thrifty to lavish, each expert alone, and this model on the test rows. The model
    must have a cascade.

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
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10}, prices={"2": 0.1}, cascade="auto")
    >>> result = engine.fit(outputs[:200], truth[:200]).evaluate(outputs[200:], truth[200:])
    >>> ax = mes.report.plot_prices(result)
    """
    cascade = evaluation_of(result).cascade
    if cascade is None:
        raise MesError("this model has no cascade. Give its experts a `price`, and set `cascade: auto`.")
    ax, errors = styled_axes(ax, FULL), cascade["out_of_fold"]["experts"]
    curve = np.transpose(cascade["out_of_fold"]["curve"])
    ax.plot(*curve, "o-", color=RIGHT, lw=1.8, markersize=3.5, label="Cascades, out of fold", clip_on=False)
    alone = {expert: (cascade["prices"][expert], error) for expert, error in errors.items()}
    points = np.transpose(list(alone.values()))
    ax.plot(*points, "s", color=WRONG, markersize=5, label="One expert, out of fold", clip_on=False)
    mark(ax, cascade["mean_price"], 1 - cascade["zero_reject_accuracy"], "This model, on the test rows")
    ax.margins(0.1)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    for expert in sorted(alone, key=lambda expert: -cascade["asked"][expert])[:_MOST_NAMED]:
        ax.annotate(
            name(expert, 20),
            alone[expert],
            (6, 3),
            textcoords="offset points",
            color=MUTED,
            parse_math=False,
            usetex=False,
        )
    ax.set(xlabel="Mean price of a sample", ylabel="Wrong, without rejects")
    in_percent(ax.yaxis)
    legend(ax)
    return ax
