"""Section 5 of Ha (1996), on a grid whose weights are the densities."""

import numpy as np
import pytest

import mes
from benchmarks.simulate import posterior_experts

CENTRES = np.array([[0, 1], [-(3**0.5) / 2, -0.5], [3**0.5 / 2, -0.5]])
# t; Ha's mean classes and error; Chow's reject and error. Integrated on a 3201² grid.
TABLE = [
    (0.5, 1.0000, 0.3035, 0.1455, 0.2232),
    (0.4, 1.0837, 0.2672, 0.3321, 0.1390),
    (0.3, 1.3114, 0.1886, 0.5075, 0.0776),
    (0.2, 1.6318, 0.1093, 0.6798, 0.0345),
    (0.1, 2.1061, 0.0401, 0.8551, 0.0083),
    (0.05, 2.4745, 0.0130, 0.9417, 0.0018),
]


@pytest.fixture(scope="module")
def grid():
    axis = np.linspace(-5.5, 5.5, 220) + 0.0123
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 1, 2)
    density = np.exp(-((points - CENTRES) ** 2).sum(axis=2) / 2)
    posteriors = density / density.sum(axis=1, keepdims=True)
    return posteriors.repeat(3, axis=0)[:, None], np.tile(np.arange(3), len(density)), density.ravel()


def fitted(grid, **rules):
    outputs, truth, weight = grid
    return mes.Engine(reliability="top", cv=None, **rules).fit(outputs, truth, sample_weight=weight)


@pytest.mark.parametrize(("t", "mean_classes", "list_error", "reject", "error"), TABLE)
def test_the_table_with_and_without_labels(grid, t, mean_classes, list_error, reject, error):
    outputs, truth, weight = grid
    engine = fitted(grid, reject={"rule": "chow", "t": t}, candidates={"rule": "ha", "t": t})
    seen, blind = (
        engine.evaluate(outputs, truth, sample_weight=weight),
        engine.estimate(outputs, sample_weight=weight),
    )
    wanted = pytest.approx((mean_classes, list_error, reject, error), abs=0.005)
    assert (
        seen.candidates["mean_classes"],
        1 - seen.candidates["coverage"],
        seen.reject_rate,
        seen.error_rate,
    ) == wanted
    assert (
        blind.mean_classes,
        blind.estimated_candidate_error,
        blind.reject_rate,
        blind.estimated_error_rate,
    ) == wanted
    assert blind.warning is None
    curve, at = seen.details.lists, list(seen.details.lists.t).index(t)
    assert (curve.mean_classes[at], curve.error[at], curve.estimated_error[at]) == pytest.approx(
        (mean_classes, list_error, list_error), abs=0.005
    )


def test_t_from_a_mean_number_of_classes_and_its_lead_over_top_n(grid):
    outputs, truth, weight = grid
    engine = fitted(grid, candidates={"rule": "ha", "mean_classes": 1.6318})
    assert np.exp(engine.model_.decider.candidates.log_t_) == pytest.approx(0.2, abs=0.005)
    ha, top = (
        fitted(grid, candidates=rule).evaluate(outputs, truth, sample_weight=weight)
        for rule in ({"rule": "ha", "mean_classes": 2}, {"rule": "top_n", "n": 2})
    )
    assert ha.candidates["mean_classes"] <= top.candidates["mean_classes"] == pytest.approx(2)
    assert ha.candidates["coverage"] > top.candidates["coverage"] + 0.01
    assert top.details.lists.top_n_error[1] == pytest.approx(1 - top.candidates["coverage"])


def test_the_estimate_is_the_stieltjes_integral_of_the_reject_rate():
    outputs, truth = posterior_experts(2000, 1, 4)
    ts = np.linspace(0, 0.3, 3001)
    rejects = (outputs[:, 0].max(axis=1) < 1 - ts[:, None]).mean(axis=1)
    integral = -np.sum((ts[1:] + ts[:-1]) / 2 * np.diff(rejects))
    engine = mes.Engine(reject={"rule": "chow", "t": 0.3}).fit(outputs, truth)
    assert engine.estimate(outputs).estimated_error_rate == pytest.approx(integral, abs=1e-5)


def test_overconfident_posteriors_are_found_out():
    outputs, truth = posterior_experts(4000, 1, 4)
    rules = {"candidates": {"rule": "ha", "t": 0.1, "calibrate": False}}
    sound = mes.Engine(**rules).fit(outputs, truth).evaluate(outputs, truth).candidates["conditions"]
    assert sound == {"slope_is_minus_t": True, "slope_within_half": True, "convex": True, "off_below_t": []}
    copies = outputs.repeat(4, axis=1)
    engine = mes.Engine(**rules).fit(copies, truth)
    assert not engine.evaluate(copies, truth).candidates["conditions"]["slope_is_minus_t"]
    with pytest.warns(mes.MesWarning, match="not calibrated"):
        assert "not calibrated" in engine.estimate(copies).warning
    mended = mes.Engine(candidates={"rule": "ha", "t": 0.1}).fit(copies, truth)
    assert mended.evaluate(copies, truth).candidates["conditions"] == sound
