"""Each pair of features goes through a seeded sequence of operations, on both facades at once."""

import itertools
import zlib

import numpy as np
import pytest

import mes
from tests.mes.life_cycle.facades import facades
from tests.mes.life_cycle.features import FEATURES, REFUSED
from tests.mes.life_cycle.world import checked, period, some
from tests.mes.serving.in_process import decide, nearly, served

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")

PAIRS = [
    (one, other)
    for one, other in itertools.combinations(sorted(FEATURES), 2)
    if not FEATURES[one].slot or FEATURES[one].slot != FEATURES[other].slot
]
FIELDS = ("label", "value", "rejected", "reason", "reliability", "candidates", "asked", "price", "needs")
FITTING_ROWS, PERIOD_ROWS, SCORED_ROWS = 1500, 2000, 3000
SERVED_ROWS = 20


def assert_agree(one, other, rows=slice(None)):
    """`other` is the decision on these rows of `one`."""
    for name in FIELDS:
        whole = getattr(one, name)
        np.testing.assert_array_equal(None if whole is None else whole[rows], getattr(other, name), name)


class Life:
    """The facades of one model, and the period that they now work in."""

    def __init__(self, pair, folder):
        self.features = [FEATURES[name] for name in pair]
        self.folder, self.rng = folder, np.random.default_rng(zlib.crc32(" ".join(pair).encode()))
        self.is_open = any(feature.options.get("classes") == "open" for feature in self.features)
        self.is_weighted = any("weight" in feature.roles for feature in self.features)
        self.hard = 0.15
        table = self.draw(FITTING_ROWS)
        self.facades = [make() for make in facades(self.features)]
        for facade in self.facades:
            facade.learn("fit", table, table["truth"])

    def draw(self, rows):
        table = period(rows, self.hard, int(self.rng.integers(1 << 30)), self.is_open)
        for feature in self.features:
            table = feature.shapes(table) if feature.shapes else table
        return {name: column for name, column in table.items() if name != "importance" or self.is_weighted}

    def update(self):
        self.hard = 0.5 if self.hard < 0.3 else 0.15
        table = self.draw(PERIOD_ROWS)
        labels = checked(table, self.facades[0].decide(table, audit=0.4))
        self.facades = [own.becoming(own.learn("update", table, labels)) for own in self.facades]

    def retune(self):
        changes = [{"reliability": "top"}, {}]
        if "b" in self.facades[0].model.experts_:
            changes.append({"drop": ["b"]})
        change = changes[self.rng.integers(len(changes))]
        self.facades = [own.becoming(own.model.retune(**change)) for own in self.facades]

    def reload(self):
        table = self.draw(100)
        before = self.facades[0].decide(table), self.facades[0].model.summary()
        self.facades = [own.reloaded(self.folder / "model.mes") for own in self.facades]
        assert_agree(before[0], self.facades[0].decide(table))
        assert before[1] == self.facades[0].model.summary()

    def check(self):
        """The facades agree, in batches of any size, and each target holds on the present period."""
        table = self.draw(SCORED_ROWS)
        first = self.facades[0]
        decision = first.decide(table)
        start = int(self.rng.integers(SCORED_ROWS - 40))
        for facade in self.facades:
            for rows in (slice(start, start + 1), slice(start, start + 40), slice(0, 0)):
                assert_agree(decision, facade.decide(some(table, rows)), rows)
        for facade in self.facades[1:]:
            assert_agree(decision, facade.decide(table))
            assert facade.model.summary() == first.model.summary()
        for feature in self.features:
            if feature.holds:
                feature.holds(first.model, decision, table)
        return table, decision

    def serve(self, table, decision):
        """The service gives the same decisions, and an Ensemble reaches them again from the log."""
        person = self.facades[0].roles.get("reviewer")
        table = some({name: table[name] for name in table if name != person}, slice(SERVED_ROWS))
        expected = list(map(nearly, decision.to_records()[:SERVED_ROWS]))
        for facade in self.facades:
            log = self.folder / f"{type(facade.model).__name__}.jsonl"
            found = decide(served(facade.model, log), facade.as_sent(table), SERVED_ROWS - 1)
            assert [own.pop("id") for own in found] == table["id"].tolist()
            assert found == expected
            if not facade.is_engine:
                assert facade.model.decide(log).to_records() == expected


WORKING = [pair for pair in PAIRS if pair not in REFUSED]
CASES = [pytest.param(pair, marks=[pytest.mark.exhaustive] * bool(at % 4)) for at, pair in enumerate(WORKING)]


@pytest.mark.parametrize("pair", CASES, ids="+".join)
def test_a_pair_keeps_its_word_through_its_life(pair, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for a cache
    life = Life(pair, tmp_path)
    table, decision = life.check()
    for operation in life.rng.permutation([Life.update, Life.retune, Life.reload]):
        operation(life)
        table, decision = life.check()
    life.serve(table, decision)

    wrong = (decision.label != table["truth"]) & ~decision.rejected
    for facade in life.facades:
        found = facade.learn("evaluate", table, table["truth"])
        assert found.error_rate == pytest.approx(np.average(wrong, weights=table.get("importance")))
        assert found.reject_rate == pytest.approx(
            np.average(decision.rejected, weights=table.get("importance"))
        )


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_that_cannot_work_is_refused_by_name(pair):
    assert pair in PAIRS
    table = period(200, 0.15, 0, "open_answers" in pair)
    for make in facades([FEATURES[name] for name in pair]):
        with pytest.raises(mes.MesError, match=REFUSED[pair]):
            make().learn("fit", table, table["truth"])
