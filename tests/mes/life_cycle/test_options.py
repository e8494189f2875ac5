"""What an Engine and an Ensemble take, and what they say of themselves after a retune or a load."""

import importlib

import numpy as np
import pytest

import mes
from mes.combine import Combiner
from mes.combine.utils.votes import vote_tally
from tests.mes.life_cycle.world import COSTS, columns, outputs, period
from tests.simulation import write_csv

KNOWN, NEW = period(400, 0.2, 0), period(400, 0.2, 1)


class Plurality(Combiner):
    def log_support(self, outputs):
        return np.log(vote_tally(outputs.votes(), outputs.n_classes) + 0.1)


def test_an_engine_decides_a_list_of_records():
    engine = mes.Engine().fit(outputs(KNOWN, "bc"), KNOWN["truth"])
    records = [{"c": c, "b": b} for b, c in zip(NEW["b"], NEW["c"], strict=True)]
    np.testing.assert_array_equal(engine.decide(records).label, engine.decide(outputs(NEW, "bc")).label)


def test_an_engines_file_holds_its_rows_only_on_request(tmp_path):
    engine = mes.Engine(costs=COSTS).fit(outputs(KNOWN), KNOWN["truth"])
    engine.save(tmp_path / "small.mes")
    engine.save(tmp_path / "whole.mes", rows=True)
    with pytest.raises(mes.MesError, match="rows=True"):
        mes.load(tmp_path / "small.mes").retune(reject="none")
    assert not mes.load(tmp_path / "whole.mes").retune(reject="none").decide(outputs(NEW)).rejected.any()


def test_the_users_own_combiner_decides_open_answers():
    known = period(300, 0.2, 0, open_answers=True)
    engine = mes.Engine(classes="open", combiner=Plurality()).fit(outputs(known), known["truth"])
    assert engine.decide({"a": (["7"], [0.9]), "b": ["8"], "c": ["8"]}).label.tolist() == ["8"]


def test_a_dropped_expert_stays_away_when_the_model_is_fitted_again():
    model = mes.Ensemble(columns(), costs=COSTS, data={"label": "truth"}).fit(KNOWN)
    assert model.retune(drop=["c"]).fit(NEW).experts_ == ("a", "b")
    assert model.experts_ == ("a", "b", "c")


def test_a_loaded_models_options_describe_it(tmp_path):
    guard = {"rule": "auto", "features": ["height", "width"]}
    model = mes.Ensemble(columns(c=0.4), costs=COSTS, data={"label": "truth"}, foreign=guard, budget=0.1)
    model.fit(KNOWN).save(tmp_path / "model.mes")
    loaded = mes.load(tmp_path / "model.mes")
    assert (loaded.foreign["rule"], loaded.budget, loaded.experts["c"]["price"]) == ("auto", 0.1, 0.4)


def test_a_method_of_str_is_saved_as_a_match(tmp_path):
    truth = [f"w{row}" for row in range(40)]
    engine = mes.Engine(classes="open", match=str.lower, combiner="majority")
    engine.fit(dict.fromkeys("abc", truth), truth).save(tmp_path / "engine.mes")
    loaded = mes.load(tmp_path / "engine.mes", trust=True)
    assert loaded.decide({"a": ["x"], "b": ["Y"], "c": ["y"]}).label.tolist() == ["Y"]


def test_a_reloaded_model_runs_the_match_function_that_is_there_now(tmp_path):
    truth = np.arange(100, 200)
    write_csv(tmp_path / "rows.csv", dict.fromkeys(["truth", "a", "b", "c"], truth))
    (tmp_path / "spec.yaml").write_text(
        "data: {train: rows.csv, label: truth}\nclasses: open\nmatch: 'own_spelling:key'\n"
        "combiner: majority\nexperts: {a: {column: a}, b: {column: b}, c: {column: c}}\n"
    )

    def decided_under(body):
        (tmp_path / "own_spelling.py").write_text(f"def key(text):\n    return {body}\n")
        importlib.invalidate_caches()
        return mes.load(tmp_path / "model.mes", trust=True).decide([{"a": "9", "b": "#7", "c": "7"}]).label[0]

    (tmp_path / "own_spelling.py").write_text("def key(text):\n    return text\n")
    mes.Ensemble.from_yaml(tmp_path / "spec.yaml").fit().save(tmp_path / "model.mes")
    assert decided_under("text") == "9"
    assert decided_under("text.lstrip('#')") == "#7"
