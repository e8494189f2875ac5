"""Calls for mypy to judge; nothing here is run. Each `type: ignore` marks a fault that it must find."""

from pathlib import Path
from typing import assert_type

import numpy as np
import polars as pl
from numpy.typing import NDArray

import mes
from mes.outputs import Outputs


class Trimmed(mes.Combiner):
    drop: int = mes.option(default=1, ge=1, doc="How many of the highest values to leave out.")

    def log_support(self, outputs: Outputs) -> NDArray[np.float64]:
        return np.log(np.sort(outputs.profile(), axis=0)[: -self.drop].sum(axis=0) + 1e-9)


def results_have_their_types() -> None:
    model = mes.load(Path("model.mes"))
    # The union with Any stands for the other kinds of model. It lets mistakes be found all the same.
    model.decide("new.csv").label.tolist()
    model.decide("new.csv").lable  # type: ignore[union-attr]  # noqa: B018
    mes.compare(model, combiners=["auto", Trimmed()], costs=[{"reject": 1, "error": 9}])
    engine = mes.load("engine.mes")
    assert isinstance(engine, mes.Engine)
    engine.decide([[0, 1]], context={"language": ["de"]})
    assert_type(mes.Engine().fit([[0, 1]], [0]).retune(reject=None), mes.Engine)
    assert_type(mes.Engine().decide([[0, 1]]).rejected, NDArray[np.bool_])
    assert_type(mes.Ensemble.from_yaml("spec.yaml").fit().evaluate().excess_cost, float | None)


def right_options() -> None:
    mes.Engine(combiner="auto", reliability="med", reject="none", candidates="none", cascade="auto")
    mes.Engine(combiner=Trimmed(drop=2), costs=mes.Costs(reject=1, error=9))
    mes.Engine(combiner={"rule": "my_module.Trimmed", "drop": 2})
    mes.Engine(reject={"rule": "guarantee", "max_error": 0.02}, kinds={"svm": "scores"})
    mes.Engine(costs={"reject": {"a": 1, "b": 2}, "matrix": np.ones((2, 2))}, classes=np.arange(2))
    mes.Engine(classes="open", match=str.lower, known={"a", "b"}, valid={"pattern": "[a-z]+"})
    mes.Engine(classes="open", match={"rule": "my_module:normal"}, valid="my_module:check")
    mes.Engine(classes=range(3)).retune(drop="a", prices={"b": 1}, budget=None)
    mes.Ensemble({"a": {"column": "a"}}, foreign="auto", known="vendors.txt")
    mes.EnsembleClassifier([("a", object())], combiner="mean", costs={"reject": 1, "error": 9})


def right_inputs(frame: pl.DataFrame, array: NDArray[np.int64]) -> None:
    mes.Engine().fit(frame, frame["truth"], groups=array, sample_weight=[1.0, 2.0], context=frame)
    mes.Engine().fit(array, ("a", None)).decide([{"a": "cat"}])
    mes.Engine().fit({"a": (["cat"], [0.9]), "b": array})
    mes.Ensemble({}).fit(frame, array, calibration=(array, array), foreign=Path("outliers.csv"))


def wrong_calls(engine: mes.Engine) -> None:
    mes.Engine(combiner="atuo")  # type: ignore[arg-type]
    mes.Engine(reliability="meen")  # type: ignore[arg-type]
    mes.Engine(reject=Trimmed())  # type: ignore[arg-type]
    mes.Engine(classes="opne")  # type: ignore[arg-type]
    mes.Engine(match="numbr")  # type: ignore[arg-type]
    mes.Engine(costs={"reject": 1, "eror": 9})  # type: ignore[arg-type]
    mes.Ensemble({}, foreign="atuo")  # type: ignore[arg-type]
    mes.EnsembleClassifier(candidates="top")  # type: ignore[arg-type]
    mes.Costs(reject=1, eror=9)  # type: ignore[call-arg]
    mes.Engien()  # type: ignore[attr-defined]
    Trimmed(drop="2")  # type: ignore[arg-type]
    engine.retune(cost={"reject": 1, "error": 9})  # type: ignore[call-arg]
    engine.retune(combiner="atuo")  # type: ignore[arg-type]
    engine.fit([[0, 1]], "truth")  # type: ignore[arg-type]
    engine.decide("new.csv")  # type: ignore[arg-type]
    mes.DocumentEnsemble(["total"], combinr="auto")  # type: ignore[call-arg]
    mes.DocumentEnsemble(["total"]).retune(costs={"reject": 1, "eror": 9})  # type: ignore[arg-type]
