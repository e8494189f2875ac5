"""Each feature is the option of one field of a document, which goes through a model's life."""

import numpy as np
import pytest

import mes
from mes.documents.options import DATA_FOR_ALL
from tests.mes.life_cycle.features import FEATURES, REFUSED_IN_A_FIELD
from tests.mes.life_cycle.world import columns, period, some
from tests.mes.serving.in_process import as_samples, decide, nearly, served

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
COSTS = {"document": 3, "reject": 1, "error": 19}


def document(feature):
    """The field `own` has the feature, and `plain` has none."""
    experts = columns(**feature.prices)
    experts |= {name: own | {"price": feature.prices.get(name)} for name, own in feature.experts.items()}
    options = dict(feature.options)
    if "budget" in options:
        options["cascade"] = {"rule": "auto", "budget": options.pop("budget")}
    shared = {role: column for role, column in feature.roles.items() if role in DATA_FOR_ALL}
    roles = {role: column for role, column in feature.roles.items() if role not in shared}
    fields = {
        "own": options | {"experts": experts, "data": roles},
        "plain": {"experts": {"c": {"column": "plain"}}},
    }
    return mes.DocumentEnsemble(fields, data={"id": "id"} | shared, costs=COSTS)


def draw(feature, rows, hard, seed):
    """A table, and its truth by field."""
    table, other = (
        period(rows, hard, seed, feature.options.get("classes") == "open"),
        period(rows, 0, seed + 50),
    )
    table = feature.shapes(table) if feature.shapes else table
    if "weight" not in feature.roles:
        del table["importance"]
    return table | {"plain": other["c"]}, {"own": table["truth"], "plain": other["truth"]}


def learn(method, feature, table, truth):
    labels = truth | {"own": feature.labels(truth["own"])} if feature.labels else truth
    return method({name: column for name, column in table.items() if name != "truth"}, labels)


class OneField:
    """What a feature's target reads of a model."""

    def __init__(self, model):
        own = model.model_.fields["own"]
        self.classes_, self.summary = own.decider.panel.class_names, own.summary
        self.experts_ = own.decider.panel.names
        self.bill = lambda: {name.removeprefix("own."): bill for name, bill in model.bill().items()}


def check(model, feature, hard, seed):
    table, truth = draw(feature, 3000, hard, seed)
    decision = model.decide(table)
    records = decision.to_records()
    for rows in (slice(7, 8), slice(7, 47), slice(0, 0)):
        assert model.decide(some(table, rows)).to_records() == records[rows]
    if feature.slot == "reject":  # the joint choice adds to the rejects of a field's own rule
        fitted = model.model_.fields["own"]
        alone = fitted.decide(fitted.source(table))
        assert (decision.fields["own"].rejected >= alone.rejected).all()
        feature.holds(OneField(model), alone, table)
    elif feature.holds:
        feature.holds(OneField(model), decision.fields["own"], table)
    wrong = [(own.label != truth[name]) & ~own.rejected for name, own in decision.fields.items()]
    found = learn(model.evaluate, feature, table, truth)
    assert found.error_rate == pytest.approx(
        np.average(np.any(wrong, axis=0), weights=table.get("importance"))
    )
    if not {"foreign", "reject"} & set(feature.options):  # these reject whatever that costs
        assert found.cost < min(found.cost_by_hand, found.cost_unreviewed)


@pytest.mark.parametrize("name", [name for name in FEATURES if name not in REFUSED_IN_A_FIELD])
def test_a_feature_keeps_its_word_in_a_field(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for a cache
    feature = FEATURES[name]
    model = learn(document(feature).fit, feature, *draw(feature, 1500, 0.15, 0))
    check(model, feature, 0.15, 1)

    table, truth = draw(feature, 2000, 0.3, 2)
    decision = model.decide(table, audit=0.4)
    checked = {
        key: np.where(own.rejected | decision.audit, truth[key], None) for key, own in decision.fields.items()
    }
    learn(model.update, feature, table, checked).save("model.mes")
    model = mes.load("model.mes", trust=bool(model.bill())).retune(costs=COSTS | {"error": 20})
    check(model, feature, 0.3, 3)

    few, log = some(table, slice(20)), tmp_path / "log.jsonl"
    expected = list(map(nearly, model.decide(few).to_records()))
    found = decide(served(model, log), as_samples(few), 19)
    assert [own.pop("id") for own in found] == few["id"].tolist()
    assert found == expected == model.decide(log).to_records()


@pytest.mark.parametrize("name", REFUSED_IN_A_FIELD)
def test_a_feature_that_cannot_work_in_a_field_is_refused_by_name(name):
    with pytest.raises(mes.MesError, match=REFUSED_IN_A_FIELD[name]):
        document(FEATURES[name])
