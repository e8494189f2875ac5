"""AMTL against the paper's loop, written out literally."""

import numpy as np
import pytest

from mes.foreign.amtl import densest_first, entry_rate, fewest_outliers_first, ladder_of
from mes.foreign.network import reliabilities


def passes(psi, sigma):
    return (psi >= sigma).any(axis=1)


def literal(examples, weight, theta, badness):
    """Lower the best threshold by one example until the rate is θ. Thresholds are inclusive here."""
    sigma = np.full(examples.shape[1], np.inf)
    while weight[passes(examples, sigma)].sum() / weight.sum() < theta:
        waiting = ~passes(examples, sigma)
        moves = [(i, top) for i, top in enumerate(examples[waiting].max(axis=0)) if np.isfinite(top)]
        index, value = min(moves, key=lambda move: badness(sigma, waiting, *move))
        sigma[index] = value
    return sigma


def draw(seed, function):
    rng = np.random.default_rng(seed)
    digits = 1 if seed % 2 else 6  # odd seeds are full of ties
    psi = [reliabilities(0.1 + rng.random((n, 4)).round(digits), function) for n in (60, 40, 300)]
    return *psi, rng.integers(1, 4, 60).astype(float)


def assert_same(steps, badness, examples, new, weight):
    new = np.vstack([examples, new])
    rates = entry_rate(ladder_of(steps, examples, weight), new)
    for theta in (0.1, 0.35, 0.5, 0.9, 1.0):
        assert ((theta - rates > 0) == passes(new, literal(examples, weight, theta, badness))).all()


@pytest.mark.parametrize("function", ["winner", "classes", "prototypes"])
@pytest.mark.parametrize("seed", range(4))
def test_amtl1(seed, function):
    examples, outliers, new, weight = draw(seed, function)

    def badness(sigma, waiting, index, value):
        return (~passes(outliers, sigma) & (outliers[:, index] >= value)).sum(), -value

    assert_same(fewest_outliers_first(examples, outliers), badness, examples, new, weight)


@pytest.mark.parametrize("function", ["winner", "prototypes"])
@pytest.mark.parametrize("seed", range(4))
def test_amtl2(seed, function):
    examples, _, new, weight = draw(seed, function)

    def equation_6(sigma, waiting, index, value):
        own = waiting & np.isfinite(examples[:, index])
        resting = np.sort(np.repeat(examples[own, index], weight[own].astype(int)))[::-1]
        current = sigma[index] if np.isfinite(sigma[index]) else examples.max()
        return 2 * (current - resting[(len(resting) - 1) // 2]) / (current * len(resting))

    assert_same(densest_first(examples, weight), equation_6, examples, new, weight)


def test_100_000_examples_reach_the_rate_exactly():
    rng = np.random.default_rng(0)
    examples, outliers, weight = rng.random((100_000, 2)), rng.random((20_000, 2)), np.ones(100_000)
    for steps in (fewest_outliers_first(examples, outliers), densest_first(examples, weight)):
        rates = entry_rate(ladder_of(steps, examples, weight), examples)
        assert (rates < 0.9).mean() == pytest.approx(0.9, abs=2e-4)
