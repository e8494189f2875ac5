"""From a bitmap to the strokes of its skeleton."""

from collections import Counter

import numpy as np

from experts.bitmaps import cell_means, is_ink
from experts.learning import Array

# Characters are redrawn with this many pixels on their longer side, so lengths mean the same at any size.
_SIDE = 32
# The longest branch, and the longest link between junctions, that count as artefacts; in pixels.
_SPUR = 4
_LINK = 3

Path = list[complex]


def strokes(bitmap: Array) -> list[Array]:
    """The skeleton's paths between ends and junctions, as points x + iy.

    y runs upwards, the origin is the centre of the ink's bounding box, and the box's longer side is 1.
    Paths that meet share an end point exactly; a loop ends where it starts.
    """
    try:
        from skimage.morphology import skeletonize
    except ImportError as error:
        raise ImportError(
            'MA and ARG need scikit-image. Install the `images` extra: pip install ".[images]" in a clone.'
        ) from error
    if not bitmap.any():
        return []
    ink = _redraw(bitmap)
    paths = _tidy(_trace(skeletonize(ink)))
    centre = complex(ink.shape[1] - 1, ink.shape[0] - 1) / 2
    return [(np.array(path) - centre).conj() / _SIDE for path in paths if len(set(path)) > 1]


def _redraw(bitmap: Array) -> Array:
    """The ink's bounding box at the standard size, in black and white."""
    ys, xs = np.nonzero(is_ink(bitmap))
    box = bitmap[ys.min() : ys.max() + 1, xs.min() : xs.max() + 1]
    down, across = (_resampler(max(1, round(_SIDE * side / max(box.shape))), side) for side in box.shape)
    if max(box.shape) > _SIDE:
        # Any ink marks a cell, or a thin line would fade away in a large bitmap.
        return down @ is_ink(box) @ across.T > 1e-6
    grey = down @ box @ across.T
    return is_ink(grey / grey.max())


def _resampler(cells: int, pixels: int) -> Array:
    """The (cells, pixels) matrix that averages to shrink a line, and interpolates to enlarge it."""
    if cells < pixels:
        return cell_means(cells, pixels)
    centres = np.clip((np.arange(cells) + 0.5) * pixels / cells - 0.5, 0, pixels - 1)
    return np.maximum(0, 1 - np.abs(centres[:, None] - np.arange(pixels)))


def _trace(skeleton: Array) -> list[Path]:
    """Walk every link between neighbouring pixels once. Pixels are column + i·row."""
    ys, xs = np.nonzero(skeleton)
    pixels = (xs + 1j * ys).tolist()
    links: dict[complex, list[complex]] = {pixel: [] for pixel in pixels}
    for pixel in pixels:
        steps = [1, 1j]
        # A diagonal link beside two straight ones would make a false junction.
        steps += [side + 1j for side in (1, -1) if pixel + side not in links and pixel + 1j not in links]
        for step in steps:
            if pixel + step in links:
                links[pixel].append(pixel + step)
                links[pixel + step].append(pixel)
    stops = [pixel for pixel in pixels if len(links[pixel]) != 2]
    is_stop = set(stops)
    paths = []
    # What is left after the ends and junctions is plain loops.
    for start in stops + pixels:
        while links[start]:
            path = [start]
            while len(path) == 1 or (path[-1] not in is_stop and path[-1] != start):
                following = links[path[-1]].pop()
                links[following].remove(path[-1])
                path.append(following)
            paths.append(path)
    return paths


def _tidy(paths: list[Path]) -> list[Path]:
    """Undo the artefacts of thinning, shortest first: spurs, and one crossing drawn as two junctions."""
    while True:
        degree = Counter(end for path in paths for end in (path[0], path[-1]))
        paths.sort(key=len)
        for path in paths:
            low, high = sorted((degree[path[0]], degree[path[-1]]))
            if high > 2 and len(path) - 1 <= (_SPUR if low == 1 else _LINK):
                break
        else:
            return paths
        paths.remove(path)
        ends = (path[0], path[-1])
        if low > 1:
            for other in paths:
                for end in (0, -1):
                    if other[end] in ends:
                        other[end] = sum(ends) / 2
        for point in (*ends, sum(ends) / 2):
            _join(paths, point)


def _join(paths: list[Path], point: complex) -> None:
    """Make one path of two that are now alone at a former junction."""
    meeting = [path for path in paths for end in (0, -1) if path[end] == point]
    if len(meeting) == 2 and meeting[0] is not meeting[1]:
        first, second = meeting
        paths.remove(second)
        first[:] = (first if first[-1] == point else first[::-1]) + (
            second if second[0] == point else second[::-1]
        )[1:]
