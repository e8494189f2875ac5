import numpy as np
import pytest

import mes
from benchmarks.simulate import label_experts, posterior_experts
from mes.classes import Classes
from mes.costs import losses
from mes.metrics import curves
from mes.metrics.rates import Outcomes
from tests.simulation import COSTS


def measures(right, wrong, costs=COSTS):
    """The 1998 paper's system, 93.82% right at zero reject, after rejecting down to these rates."""
    outcomes = Outcomes(np.array([[right, wrong], [0, 0]]), np.array([[93.82 - right, 6.18 - wrong], [0, 0]]))
    return outcomes.measures(losses(costs, Classes([0, 1])))


@pytest.mark.parametrize(
    ("rc", "rr", "re", "delta_rc", "delta_re"),
    [
        (93.82, 0.00, 6.18, 0.00, 0.00),
        (88.62, 7.82, 3.55, 5.54, 42.56),
        (89.33, 6.63, 4.04, 4.79, 34.63),
        (85.46, 11.92, 2.61, 8.91, 57.77),
        (85.48, 11.89, 2.63, 8.89, 57.44),
        (88.04, 8.76, 3.20, 6.16, 48.22),
    ],
)
def test_table_3_gives_table_4(rc, rr, re, delta_rc, delta_re):
    found = measures(rc, re)
    assert 100 * found["reject_rate"] == pytest.approx(rr, abs=0.011)
    assert (found["delta_recognition"], found["delta_error"]) == pytest.approx(
        (delta_rc, delta_re), abs=0.005
    )


def test_the_papers_best_effectiveness():
    found = measures(88.04, 3.20)
    assert found["normalized_effectiveness"] == pytest.approx(23.28, abs=0.005)
    assert 100 * found["effectiveness"] == pytest.approx(1 * (88.04 - 93.82) - 18 * (3.20 - 6.18) - 3 * 8.76)
    assert 100 * found["excess_cost"] == pytest.approx(19 * 3.20 + 4 * 8.76)


def test_the_papers_normalised_costs():
    pairs = [(5, 9), (4, 12), (4, 15), (3, 15), (3, 18)]
    found = [mes.Costs(correct=1, reject=reject, error=error).normalized for reject, error in pairs]
    assert found == pytest.approx([0.67, 1.60, 2.20, 3.00, 3.75], abs=0.005)


def test_an_evaluation_equals_plain_counting_in_any_row_order():
    labels, truth = label_experts(3000, 3, 4)
    engine = mes.Engine(costs=COSTS).fit(labels[:1000], truth[:1000])
    result, decision = engine.evaluate(labels, truth), engine.decide(labels)
    wrong = decision.label != truth
    assert result.error_rate == pytest.approx(np.mean(wrong & ~decision.rejected))
    assert result.reject_rate == pytest.approx(decision.rejected.mean())
    assert list(result.experts.values()) == pytest.approx((labels == truth[:, None]).mean(axis=0))
    assert result.details.agreement[0, 1] == pytest.approx(np.mean(labels[:, 0] == labels[:, 1]))
    np.testing.assert_allclose(result.details.error_correlation, np.corrcoef(truth != labels.T))
    kept = [decision.reliability >= level for level in np.unique(decision.reliability)[::-1]]
    coverage, errors = np.array([[0, 0]] + [[rows.mean(), np.mean(rows & wrong)] for rows in kept]).T
    risk = errors[1:] / coverage[1:]
    assert result.augrc == pytest.approx(np.trapezoid(errors, coverage))
    assert result.aurc == pytest.approx(np.trapezoid([risk[0], *risk], coverage))
    assert engine.evaluate(labels[::-1], truth[::-1]).aurc == pytest.approx(result.aurc, abs=1e-15)
    at = list(result.details.effectiveness[0]).index(3.75)
    assert result.details.effectiveness[1, at] == pytest.approx(result.normalized_effectiveness)


def test_rounding_many_scores_barely_moves_the_areas(monkeypatch):
    outputs, truth = posterior_experts(20_000, 2)
    engine = mes.Engine(costs=COSTS).fit(outputs[:500], truth[:500])
    exact = engine.evaluate(outputs, truth)
    monkeypatch.setattr(curves, "_MOST_LEVELS", 1000)
    rounded = engine.evaluate(outputs, truth)
    assert len(rounded.details.curve.score) < len(exact.details.curve.score) / 2
    assert (rounded.aurc, rounded.augrc) == pytest.approx((exact.aurc, exact.augrc), rel=1e-4)
