import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits
from sklearn.preprocessing import StandardScaler

from experts import ARG, MA, ARGNeighbor
from experts.arcs import fit_arcs

RING = 0.8 * np.exp(1j * np.linspace(0, 2 * np.pi, 200))


def draw(points, side=48, pen=0.08):
    axis = np.linspace(-1, 1, side)
    return np.abs((axis - 1j * axis[:, None])[..., None] - points).min(axis=-1) < pen


def graph(bitmap):
    row = ARG().transform([bitmap])[0]
    nodes = row[:60].reshape(12, 5)
    count = (nodes[:, 0] > 0).sum()
    return nodes[:count], row[60:].reshape(12, 12)[:count, :count]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("span", [0.7, np.pi, 5.0])
def test_a_true_arc_is_recovered_in_either_direction(span, step):
    (arc,) = fit_arcs(0.4 * np.exp(1j * (0.3 + np.linspace(-span / 2, span / 2, 80)))[::step])
    assert arc.span == pytest.approx(span, abs=0.09)
    assert arc.size == pytest.approx(0.4 * span, rel=0.03)
    assert arc.orientation == pytest.approx(0.3 + np.pi / 2)
    assert arc.centre == pytest.approx(0.4 * np.sin(span / 2) / (span / 2) * np.exp(0.3j), abs=0.005)


@pytest.mark.parametrize("side", [24, 48, 120])
def test_a_ring_is_one_closed_arc_at_any_size(side):
    nodes, relations = graph(draw(RING, side))
    assert nodes[:, 1] == pytest.approx([2 * np.pi], abs=0.2)
    assert relations.tolist() == [[3]]


def test_a_corner_is_two_straight_arcs_that_meet():
    corner = -0.8 - 0.8j
    nodes, relations = graph(
        draw(np.r_[np.linspace(corner + 1.6j, corner), np.linspace(corner, corner + 1.1)])
    )
    assert np.abs(np.sin(nodes[:, 2])) == pytest.approx([1, 0], abs=0.1)
    assert (nodes[:, 1] < 0.4).all()
    assert (relations > 0).tolist() == [[False, True], [True, False]]


@pytest.mark.parametrize("turn", [1, np.exp(0.6j)])
def test_a_cross_is_four_arcs_at_one_junction(turn):
    line = np.linspace(-0.8, 0.8) * turn
    _, relations = graph(draw(np.r_[line, 1j * line], pen=0.12))
    assert np.array_equal(relations > 0, ~np.eye(4, dtype=bool))


def test_a_hairline_in_a_large_bitmap_stays_whole():
    nodes, _ = graph(np.eye(400))
    assert nodes[:, 0] == pytest.approx([2**0.5], abs=0.15)


def test_moments_of_a_ring_are_those_of_a_circle():
    moments = dict(zip(MA().get_feature_names_out(), MA().transform([draw(RING)])[0], strict=True))
    radius = moments["ma_0_0"] / np.pi
    assert radius == pytest.approx(0.8 / 0.88, rel=0.05)
    circle = radius * np.exp(2j * np.pi * np.arange(100) / 100)
    assert len(moments) == 36
    for name, value in list(moments.items())[3:]:
        p, q = map(int, name.split("_")[1:])
        assert value == pytest.approx((circle.real**p * circle.imag**q).mean(), abs=0.003)


@pytest.fixture(scope="module")
def graphs():
    return ARG().transform(np.vstack([load_digits().data[:25], np.zeros(64)]))


def distances(queries, references):
    return ARGNeighbor().fit(references, np.zeros(len(references), dtype=int)).distances(queries)


def test_distance_is_symmetric_and_zero_only_between_equals(graphs):
    table = distances(graphs, graphs)
    assert_allclose(table, table.T, atol=1e-6)
    assert np.array_equal(table < 1e-6, (graphs[:, None] == graphs).all(axis=-1))


def test_distance_does_not_depend_on_other_references_or_node_order(graphs):
    order = np.random.default_rng(0).permutation(12)
    nodes = graphs[:, :60].reshape(-1, 12, 5)[:, order].reshape(-1, 60)
    relations = graphs[:, 60:].reshape(-1, 12, 12)[:, order][:, :, order].reshape(-1, 144)
    singly = np.hstack([distances(graphs, row[None]) for row in graphs])
    assert_allclose(distances(graphs, np.hstack([nodes, relations])), singly, atol=1e-6)


def test_distance_between_two_lines_by_hand():
    across, back, upright = np.zeros((3, 204))
    across[:3], back[:3], upright[:3] = (1, 0, 0), (1, 0, np.pi), (1, 0, np.pi / 2)
    gaps = 2**0.5 * np.array([-0.4, -0.2, 0, 0.2, 0.4])
    assert_allclose(distances([across], [back, upright]), [[0, 2 * np.sqrt((gaps**2).mean())]], atol=1e-6)


def test_relations_count(graphs):
    apart = graphs[:1].copy()
    apart[:, 60:] = 0
    assert distances(apart, graphs[:1])[0, 0] > 0.1


def test_other_columns_are_refused(graphs):
    for rows in (graphs[:, :64], StandardScaler().fit_transform(graphs)):
        with pytest.raises(ValueError, match="Put ARG directly before it"):
            distances(rows, rows)
