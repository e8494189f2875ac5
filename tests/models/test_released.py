import json
import shutil
import zipfile

import pytest
from sklearn.linear_model import LogisticRegression

import mes
from mes.documents.saving import TYPES
from mes.export import export_onnx
from tests.mes.export.conftest import Exported
from tests.models.make import HERE, outcome
from tests.simulation import read_csv

MODELS = sorted(HERE.glob("format*/*.mes"))
WITH_LOGISTIC_REGRESSION = ("experts", "foreign_hybrid", "foreign_rejection_class")


@pytest.mark.filterwarnings("ignore:.*was saved with scikit-learn")
@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_model_opens_and_decides_as_it_did(path, tmp_path):
    for own in path.parent.glob(f"{path.stem}.*"):  # copies, as opening a cache may write to it
        shutil.copy(own, tmp_path)
    model = mes.load(tmp_path / path.name, trust=path.stem in ("experts", "services"))
    if path.stem in WITH_LOGISTIC_REGRESSION and hasattr(LogisticRegression(), "multi_class"):
        # It was saved by a newer scikit-learn, whose LogisticRegression this one cannot run.
        with pytest.raises(mes.MesError, match="was saved with scikit-learn"):
            outcome(model)
        return
    found, wanted = outcome(model), json.loads(path.with_suffix(".json").read_text())
    assert found.pop("reliability") == pytest.approx(wanted.pop("reliability"), abs=1e-5)
    assert found == wanted
    if isinstance(model, mes.Engine):
        return
    if isinstance(model, mes.DocumentEnsemble):
        assert outcome(model.retune())["label"] == wanted["label"]
        return
    plain, least = ("mean", 0.7) if len(model.experts_) > 2 else ("majority", 0.5)
    assert model.retune(combiner=plain).evaluate(HERE / "samples.csv").zero_reject_accuracy > least


def test_the_released_auto_still_exports_and_saves(tmp_path):
    model = mes.load(HERE / "format1/combiner_auto.mes")
    model.save(tmp_path / "again.mes")
    assert outcome(mes.load(tmp_path / "again.mes")) == outcome(model)
    export_onnx(model, tmp_path / "model.onnx")
    exported, table = Exported(model, tmp_path / "model.onnx"), read_csv(HERE / "samples.csv")
    exported.check(HERE / "samples.csv", exported.feed(table))


def test_every_saved_type_is_in_a_kept_model():
    text = "".join(zipfile.Path(path, "model.json").read_text() for path in MODELS)
    assert [name for name in TYPES if f'"$": "{name}"' not in text] == [], "run: python -m tests.models.make"
