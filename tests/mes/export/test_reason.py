"""The output `reason`. `Exported.check` also compares it in the tests of every rule and expert."""

import itertools

import numpy as np
import pytest

import mes
from mes.reject import REJECTORS
from tests.mes.export.test_rules import COSTS, OPTIONS, PANELS
from tests.models.make import HERE
from tests.simulation import read_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")

RELEASED = [
    path for path in sorted(HERE.glob("format1/*.mes")) if not path.stem.startswith(("foreign", "experts"))
]


def reasons(exported, feed):
    return exported.reasons[exported.run(feed)["reason"]].tolist()


def rejecting_all(outputs, y, **options):
    engine = mes.Engine(reject={"rule": "reject_rate", "max_reject": 0.3}, cv=None, **options).fit(outputs, y)
    engine.model_.decider.rejector.threshold_ = np.inf
    vars(engine.model_.decider).pop("table", None)
    return engine


@pytest.mark.parametrize("combiner", ["majority", {"rule": "majority", "absolute": True}, "bayes"], ids=str)
@pytest.mark.parametrize("rule", REJECTORS.rules)
def test_every_joint_answer_of_four_voters(export, recorded, rule, combiner):
    outputs, y, feed, _ = recorded(["label"] * 4)
    reject = {"rule": rule, **OPTIONS.get(rule, {})}
    engine = mes.Engine(combiner=combiner, reject=reject, costs=COSTS, cv=None).fit(outputs, y)
    feed = dict(zip(feed, np.array(list(itertools.product(range(-1, 3), repeat=4))).T.copy(), strict=True))
    wanted = engine.decide({name: np.where(votes < 0, None, votes) for name, votes in feed.items()}).reason
    assert reasons(export(engine), feed) == wanted.tolist()
    assert wanted[0] == "no_evidence"


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_format_1_model(export, path):
    exported = export(mes.load(path))
    feed = exported.feed(read_csv(HERE / "samples.csv"))
    assert reasons(exported, feed) == exported.check(HERE / "samples.csv", feed).reason.tolist()


def test_where_psi_has_all_but_rounded_to_1(export):
    odds = np.exp(-np.linspace(15, 40, 5000))
    rows = {"net": np.column_stack([1 - odds, odds])}
    engine = rejecting_all({"net": np.eye(2)[[0, 1] * 10]}, [0, 1] * 10, combiner="mean", calibrate=False)
    wanted = engine.decide(rows).reason.tolist()
    assert reasons(export(engine), rows) == wanted
    assert set(wanted) == {"ambiguous", "low_confidence"}


@pytest.mark.parametrize("combiner", ["borda", "product"])
def test_equal_psi_a_and_psi_b_are_low_confidence(export, recorded, combiner):
    outputs, y, feed, _ = recorded(PANELS["posteriors"], rows=2000)
    engine = rejecting_all(outputs, y, combiner=combiner)
    level = np.isclose(np.sort(engine.posteriors(outputs)), [0.25, 0.25, 0.5], 0, 1e-14).all(axis=1)
    found = np.array(reasons(export(engine), feed))
    assert set(found[level]) == {"low_confidence"}
    assert found[~level].tolist() == engine.decide(outputs).reason[~level].tolist()


def test_a_row_that_decide_refuses_is_unreadable(export, recorded):
    outputs, y, feed, _ = recorded(["label", "posteriors"])
    exported = export(mes.Engine().fit(outputs, y))
    feed["label0"][0], feed["posteriors1"][1] = 7, 0.9  # in row 0 the other expert is silent
    found = reasons(exported, feed)
    assert (found[:2], found.count("unreadable")) == (["unreadable"] * 2, 2)


def test_the_output_and_its_name_are_taken_only_on_request(export):
    engine = mes.Engine().fit({"reason": [0, 1] * 10}, [0, 1] * 10)
    plain = export(engine, reason=False)
    assert list(plain.run({"reason": np.array([0])})) == ["label", "rejected", "reliability"]
    assert set(plain.metadata) == {"classes", "inputs", "rules", "conventions"}
    with pytest.raises(mes.MesError, match=r"expert 'reason'.*Rename"):
        export(engine, reason=True)


def test_the_codes(export):
    exported = export(mes.Engine().fit({"a": [0, 1] * 10}, [0, 1] * 10))
    last = exported.session.get_outputs()[-1]
    assert (last.name, last.type, last.shape) == ("reason", "tensor(int32)", ["N"])
    names = ["", "low_confidence", "ambiguous", "no_evidence", "foreign", "pending", "unreadable"]
    assert exported.reasons.tolist() == names


@pytest.mark.parametrize("kinds", [["label"] * 3, ["label", "posteriors", "confidence"]], ids=str)
@pytest.mark.parametrize(("reject", "is_rejected"), [("none", False), ({"rule": "chow", "t": 0.01}, True)])
def test_where_silence_is_evidence(export, recorded, kinds, reject, is_rejected):
    outputs, y, feed, _ = recorded(kinds)
    engine = mes.Engine(combiner={"rule": "auto", "silence": "evidence"}, reject=reject, cv=2).fit(outputs, y)
    decision = export(engine).check(outputs, feed)
    assert decision.rejected[0] == is_rejected
    assert "no_evidence" not in decision.reason
