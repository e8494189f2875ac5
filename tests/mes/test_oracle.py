"""The fast paths against the paper's equations, written out with loops and exact fractions."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.naive_bayes import CategoricalNB

import mes
from benchmarks.simulate import label_experts
from mes.engine import patterns
from tests.simulation import COSTS, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
OPERATORS = {
    "min": min,
    "max": max,
    "mean": lambda a, b: (a + b) / 2,
    "sym": lambda a, b: a * b / (1 - a - b + 2 * a * b),
    "top": lambda a, b: a,
}


def oracle_posteriors(row, rows, truth, classes):
    """A row holds, for each expert, None, a label, or a tuple of posteriors."""
    counts = [Fraction(truth.count(c)) or Fraction(1, 2) for c in range(classes)]
    priors = [count / sum(counts) for count in counts]
    support = list(priors)
    for expert, answer in enumerate(row):
        for c in range(classes):
            if isinstance(answer, tuple):
                support[c] *= max(answer[c], Fraction(1, 10**6)) / priors[c]
            elif answer is not None:
                said = [
                    r[expert] for r, t in zip(rows, truth, strict=True) if t == c and r[expert] is not None
                ]
                support[c] *= (said.count(answer) + Fraction(1, 2)) / (len(said) + Fraction(classes, 2))
    return [value / sum(support) for value in support]


def oracle_decisions(rows, truth, classes, operator):
    posteriors = [oracle_posteriors(row, rows, truth, classes) for row in rows]
    labels = [p.index(max(p)) for p in posteriors]
    tops = [sorted(p)[-2:] for p in posteriors]
    psi = [OPERATORS[operator](first, 1 - second / first) for second, first in tops]
    silent = [all(answer is None for answer in row) for row in rows]

    def rejects(sigma):
        return [mute or value <= sigma for mute, value in zip(silent, psi, strict=True)]

    def cost(sigma):
        return sum(
            4 if out else 19 * (a != b) for out, a, b in zip(rejects(sigma), labels, truth, strict=True)
        )

    return posteriors, labels, psi, rejects(min(sorted({-1, *psi}), key=cost))


@st.composite
def panels(draw):
    classes, hard, soft = draw(st.integers(2, 4)), draw(st.integers(0, 4)), draw(st.integers(0, 2))
    label = st.none() | st.integers(0, classes - 1)
    votes = st.lists(st.integers(0, classes - 1), min_size=4, max_size=4)
    quarters = st.none() | votes.map(lambda v: tuple(Fraction(v.count(c), 4) for c in range(classes)))
    hard = hard or not soft
    rows = draw(st.lists(st.tuples(*[label] * hard, *[quarters] * soft), min_size=2, max_size=20))
    truth = draw(st.lists(st.integers(0, classes - 1), min_size=len(rows), max_size=len(rows)))
    return rows, truth, classes, hard


@settings(derandomize=True, deadline=None, max_examples=250)
@given(panels(), st.sampled_from(list(OPERATORS)))
def test_decisions_equal_the_oracle(panel, operator):
    rows, truth, classes, hard = panel
    outputs = {}
    for expert, answers in enumerate(zip(*rows, strict=True)):
        blank = [np.nan] * classes
        outputs[f"e{expert}"] = (
            list(answers) if expert < hard else np.array([a or blank for a in answers], float)
        )
    engine = mes.Engine(reliability=operator, costs=COSTS, classes=range(classes), cv=None).fit(
        outputs, truth
    )
    decision = engine.decide(outputs)
    posteriors, labels, psi, rejected = oracle_decisions(rows, truth, classes, operator)
    np.testing.assert_allclose(engine.posteriors(outputs), np.array(posteriors, float), rtol=1e-9)
    np.testing.assert_allclose(decision.reliability, np.array(psi, float), atol=1e-9)
    assert decision.label.tolist() == labels
    assert decision.rejected.tolist() == rejected
    assert ((decision.reason == "no_evidence") == [set(row) == {None} for row in rows]).all()
    weaker = np.where(decision.psi_b < decision.psi_a, "ambiguous", "low_confidence")
    doubted = (
        decision.rejected & (decision.reason != "no_evidence") & ~np.isclose(decision.psi_a, decision.psi_b)
    )
    assert (decision.reason[doubted] == weaker[doubted]).all()


@pytest.mark.parametrize("experts", [1, 5, 7, 30])
def test_posteriors_equal_categorical_naive_bayes(experts):
    labels, truth = label_experts(3000, experts)
    peer = CategoricalNB(alpha=0.5).fit(labels, truth)
    np.testing.assert_allclose(mes.Engine().fit(labels, truth).posteriors(labels), peer.predict_proba(labels))


def test_uniform_priors_give_equation_4():
    labels, truth = label_experts(500, 3, 4)
    truth[:200] = 0
    product = np.ones((500, 4))
    for answers in labels.T:
        shares = np.array(
            [np.bincount(answers[truth == c], minlength=4) / (truth == c).sum() for c in range(4)]
        )
        product *= (shares / shares.sum(axis=0))[:, answers].T
    engine = mes.Engine(combiner={"rule": "bayes", "smoothing": 0, "priors": "uniform"}).fit(labels, truth)
    np.testing.assert_allclose(
        engine.posteriors(labels), product / product.sum(axis=1, keepdims=True), atol=1e-12
    )


def test_the_table_of_decisions_equals_the_general_path():
    labels, truth = label_experts(2000, 4)
    labels[np.random.default_rng(0).random(labels.shape) < 0.3] = -1
    engine = mes.Engine(costs=COSTS, missing=-1, candidates={"rule": "ha", "t": 0.1}).fit(labels, truth)
    assert engine.model_.decider.table is not None
    from_table = engine.decide(labels)
    engine._model = dataclasses.replace(engine.model_, decider=dataclasses.replace(engine.model_.decider))
    vars(engine.model_.decider)["table"] = None
    assert_same(from_table, engine.decide(labels))


@pytest.mark.parametrize("weighted", [False, True])
def test_merging_equal_rows_changes_nothing(monkeypatch, weighted):
    labels, truth = label_experts(25_000, 3, 4)
    weight = np.random.default_rng(0).random(len(truth)) if weighted else None
    merged = mes.Engine(costs=COSTS).fit(labels, truth, sample_weight=weight)
    monkeypatch.setattr(patterns, "_WORTH_MERGING", np.inf)
    plain = mes.Engine(costs=COSTS).fit(labels, truth, sample_weight=weight)
    assert 0 < merged.threshold_ == pytest.approx(plain.threshold_)
    np.testing.assert_allclose(merged.posteriors(labels), plain.posteriors(labels))
