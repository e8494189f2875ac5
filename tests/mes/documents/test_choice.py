"""The joint choice against a search of every set, and the calibration against what it should recover."""

import itertools

import numpy as np
import pytest
from scipy.stats import levy_stable

from mes.documents.calibration import Calibration
from mes.documents.choice import JointRule
from mes.documents.costs import Tariff
from mes.reject.chow import Chow


def chance_of_all(chances, calibration):
    hazards = [calibration.scale * (-np.log(chance)) ** calibration.power for chance in chances]
    loads = [max(own - calibration.common, 0.02 * own) ** calibration.dependence for own in hazards]
    return np.exp(-calibration.common - sum(loads) ** (1 / calibration.dependence)) if loads else 1.0


def risk_of_one(chance, calibration):
    return 1 - np.exp(-calibration.scale * (-np.log(chance)) ** calibration.power)


def expected_cost(rejected, chances, tariff, calibration):
    looks = tariff.document * rejected.any() + tariff.rejects[rejected].sum()
    own = sum(tariff.own_errors[f] * risk_of_one(chances[f], calibration) for f in np.flatnonzero(~rejected))
    return looks + own + tariff.error * (1 - chance_of_all(chances[~rejected], calibration))


def every_set(forced):
    sets = map(np.array, itertools.product([False, True], repeat=len(forced)))
    return [own for own in sets if own[forced].all()]


@pytest.mark.parametrize("seed", range(24))
def test_the_choice_is_the_cheapest_of_all_sets(seed):
    rng = np.random.default_rng(seed)
    count = 1 + seed % 6
    rejects = rng.choice([0, 0.2, 0.5, 3, 8], count)
    tariff = Tariff(rng.choice([0, 2, 6]), rng.choice([0, 5, 20]), rejects, rng.choice([0, 0, 4, 30], count))
    calibration = Calibration(*rng.choice([1, 0.6, 1.4], 2), rng.choice([1, 1.3, 4]), rng.choice([0, 0.05]))
    chances = 1 - rng.random((count, 25)) ** rng.choice([1, 3, 8], 25)
    forced = rng.random(chances.shape) < 0.08
    rejected, hazard = JointRule(calibration, tariff, None).choose(np.minimum(chances, 1 - 1e-12), forced)
    assert rejected[forced].all()
    for row, own in enumerate(np.minimum(chances, 1 - 1e-12).T):
        least = min(expected_cost(one, own, tariff, calibration) for one in every_set(forced[:, row]))
        assert expected_cost(rejected[:, row], own, tariff, calibration) == pytest.approx(least)
        assert np.exp(-hazard[row]) == pytest.approx(chance_of_all(own, calibration))


def test_a_field_that_is_not_worth_opening_for_is_reviewed_once_the_document_is_open():
    rule = JointRule(Calibration(), Tariff(2, 20, np.full(2, 0.5), np.zeros(2)), None)
    rejected, _ = rule.choose(np.array([[0.95, 0.95], [0.999, 0.5]]), np.zeros((2, 2), bool))
    assert rejected.T.tolist() == [[False, False], [True, True]]


def test_no_single_change_improves_the_choice_among_a_hundred_fields():
    rng = np.random.default_rng(0)
    tariff = Tariff(2, 40, rng.uniform(0.05, 0.5, 100), rng.choice([0, 5], 100))
    calibration, chances = Calibration(dependence=1.2), 1 - 0.3 * rng.uniform(0.2, 1, (100, 2000)) ** 12
    rejected, _ = JointRule(calibration, tariff, None).choose(chances, np.zeros(chances.shape, bool))
    chosen, own = rejected[:, -1], chances[:, -1]
    assert 0 < chosen.sum() < 100
    others = (expected_cost(chosen ^ flip, own, tariff, calibration) for flip in np.eye(100, dtype=bool))
    assert expected_cost(chosen, own, tariff, calibration) < min(others)


def test_under_a_threshold_the_fewest_fields_are_rejected_whose_rest_would_pass():
    threshold = Chow(t=0.1)
    threshold.threshold_ = -np.log(0.1)
    chances = 1 - 0.3 * np.random.default_rng(0).uniform(0.1, 1, (5, 60)) ** 4
    forced, calibration = np.arange(300).reshape(5, 60) % 23 == 0, Calibration(dependence=1.5)
    rejected, _ = JointRule(calibration, None, threshold).choose(chances, forced)
    assert len(set(rejected.sum(axis=0))) > 2
    for row, own in enumerate(chances.T):
        passing = [one for one in every_set(forced[:, row]) if chance_of_all(own[~one], calibration) > 0.9]
        assert rejected[:, row].sum() == min(one.sum() for one in passing)
        assert chance_of_all(own[~rejected[:, row]], calibration) > 0.9


def fields_that_err(dependence, scale=1.0, count=6000):
    """By Marshall and Olkin's construction: Gumbel's copula is that of a shared, positive stable frailty."""
    rng = np.random.default_rng(1)
    chances, index = rng.uniform(0.85, 1, (4, count)), 1 / dependence
    spread = np.cos(np.pi * index / 2) ** dependence
    frailty = 1 if dependence == 1 else levy_stable.rvs(index, 1, scale=spread, size=count, random_state=rng)
    wrong = (rng.exponential(size=chances.shape) / frailty) ** index < -scale * np.log(chances)
    return chances, wrong, np.ones(chances.shape, bool), np.ones(count)


def test_calibrated_and_independent_fields_are_left_alone():
    assert Calibration.fit(*fields_that_err(1)) == Calibration()


@pytest.mark.parametrize(("dependence", "scale"), [(2, 1), (1.3, 2), (1, 0.5)])
def test_dependence_and_overconfidence_are_recovered(dependence, scale):
    found = Calibration.fit(*fields_that_err(dependence, scale))
    assert found.dependence == pytest.approx(dependence, rel=0.15)
    assert found.hazards(np.exp([-0.08])) == pytest.approx(0.08 * scale, rel=0.12)


def test_a_mishap_that_spoils_every_field_is_recovered():
    chances, wrong, counted, weight = fields_that_err(1)
    mishap = np.random.default_rng(2).random(len(weight)) < 0.06
    found = Calibration.fit(0.94 * chances, wrong | mishap, counted, weight)
    assert (found.common, found.dependence) == pytest.approx((0.06, 1), rel=0.2)
