"""Experts that run: trained, fitted, functions and ONNX models."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import skops.io
from skl2onnx import to_onnx
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

import mes
from tests.simulation import COSTS, NAMES, assert_same, blobs, write_csv


class Sealed(GaussianNB):
    def fit(self, X, y):
        raise AssertionError("a fitted model must not be fitted again")


def sealed(X, y):
    model = Sealed()
    vars(model).update(vars(GaussianNB().fit(X, y)))
    return model


class Keeper(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_, self.met_ = np.unique(y), X
        return self

    def predict(self, X):
        return self.classes_[np.arange(X.shape[0]) % len(self.classes_)]


def test_a_fitted_model_is_used_as_it_is_with_its_own_column_and_class_order():
    X, y = blobs()
    frame = pd.DataFrame(X, columns=list("abcd"))
    model = sealed(frame[["c", "a", "b"]], NAMES[y])
    ensemble = clone(mes.Ensemble({"old": model}, classes=NAMES[::-1])).fit(frame, NAMES[y])
    wanted = model.predict_proba(frame[["c", "a", "b"]])[:, ::-1]
    np.testing.assert_allclose(ensemble.posteriors(frame[["d", "b", "a", "c"]]), wanted, atol=1e-5)
    np.testing.assert_allclose(ensemble.posteriors(X), wanted, atol=1e-5)


def test_model_files_and_trust(tmp_path):
    X, y = blobs()
    model = LogisticRegression().fit(X, y)
    skops.io.dump(model, tmp_path / "m.skops")
    joblib.dump(model, tmp_path / "m.joblib")
    (tmp_path / "m.pkl").write_bytes(pickle.dumps(model))
    for name in ("m.skops", "m.joblib", "m.pkl"):
        (tmp_path / "spec.yaml").write_text(f"experts:\n  m: {{model: {name}}}\n")
        if name != "m.skops":
            with pytest.raises(mes.MesError, match=r"line 2.*--trust"):
                mes.Ensemble.from_yaml(tmp_path / "spec.yaml").fit(X, y)
        mes.Ensemble.from_yaml(tmp_path / "spec.yaml", trust=name != "m.skops").fit(X, y).save(
            tmp_path / "m.mes"
        )
        np.testing.assert_allclose(
            mes.load(tmp_path / "m.mes").posteriors(X), model.predict_proba(X), atol=1e-5
        )


def test_an_expert_that_knows_only_some_classes_vetoes_none():
    X, y = blobs(300, spread=0.5)
    partial = GaussianNB().fit(X[y < 2], y[y < 2])
    with pytest.warns(mes.MesWarning, match="'partial' knows nothing of class '2'"):
        ensemble = mes.Ensemble({"partial": partial, "whole": GaussianNB()}).fit(X, y)
    assert (ensemble.decide(X).label == y)[y == 2].mean() > 0.95


def test_a_full_grown_tree_does_not_overrule_a_better_expert():
    (X, y), (new, new_y) = blobs(400, spread=1.6), blobs(2000, seed=1, spread=1.6)
    experts = {"tree": "sklearn.tree.DecisionTreeClassifier", "linear": LogisticRegression()}
    result = mes.Ensemble(experts).fit(X, y).evaluate(new, new_y)
    assert result.zero_reject_accuracy > result.experts["tree"] + 0.04


def test_a_class_of_one_row_survives_three_folds():
    X, y = blobs(60, 2)
    y[0] = 2
    with pytest.warns(mes.MesWarning, match="class '2' has too few rows"):
        ensemble = mes.Ensemble({"l": LogisticRegression(), "s": LinearSVC()}, cv=3).fit(X, y)
    assert (ensemble.posteriors(X)[:, 2] > 0).all()


@pytest.mark.parametrize("classes", [2, 3])
def test_margins_are_calibrated_as_scores(classes):
    X, y = blobs(600, classes, spread=1.5)
    svm = {"estimator": "sklearn.svm.LinearSVC", "steps": ["sklearn.preprocessing.StandardScaler"]}
    peer = LogisticRegression().fit(X, y).predict_proba(X)
    assert np.abs(mes.Ensemble({"svm": svm}).fit(X, y).posteriors(X) - peer).mean() < 0.02
    with pytest.raises(mes.MesError, match=r"no predict_proba\. Use output: scores"):
        mes.Ensemble({"svm": svm | {"output": "posteriors"}}).fit(X, y)


def test_each_expert_gets_its_own_view(tmp_path):
    X, y = blobs(90)
    X[::7, 0] = np.nan
    columns = {"x0": X[:, 0], "x1": X[:, 1], "note": [f"looks like {name}" for name in NAMES[y]]}
    experts = {
        "numbers": {"estimator": HistGradientBoostingClassifier(max_iter=3), "features": "x*"},
        "words": {
            "estimator": MultinomialNB(),
            "steps": ["sklearn.feature_extraction.text.CountVectorizer"],
            "features": "note",
        },
    }
    frame, table = pd.DataFrame(columns), write_csv(tmp_path / "t.csv", columns)
    for source in (frame, table, columns):
        ensemble = mes.Ensemble(experts).fit(source, y)
        assert (ensemble.decide(frame).label == y).all()
        assert_same(ensemble.decide(frame), ensemble.decide(table))


def test_a_sparse_matrix_of_a_million_columns_stays_as_it_is():
    X = scipy.sparse.csr_array((np.ones(30), (np.arange(30), 999_999 - np.arange(30) % 2)), (30, 10**6))
    ensemble = mes.Ensemble({"nb": MultinomialNB(), "keeper": Keeper()}, cv=2).fit(X, np.arange(30) % 2)
    assert (ensemble.model_.experts["keeper"].model_.met_ != X).nnz == 0
    assert (ensemble.decide(X).label == np.arange(30) % 2).all()


def test_samples_of_different_sizes_reach_a_function_whole():
    ensemble = mes.Ensemble({"f": lambda strokes: [len(points) for points in strokes]})
    assert ensemble.fit([[7], [7, 8]] * 5, [1, 2] * 5).decide([[0, 0], [0]]).label.tolist() == [2, 1]


def nearest(X):
    return NAMES[X[:, :3].argmax(axis=1)]


@pytest.mark.parametrize(
    "function",
    [
        nearest,
        lambda X: nearest(X)[:, None],
        lambda X: (nearest(X), X.max(axis=1)),
        lambda X: list(zip(nearest(X).tolist(), X.max(axis=1), strict=True)),
        lambda X: [{name: 1.0} for name in nearest(X)],
        lambda X: np.eye(3)[X[:, :3].argmax(axis=1)],
        lambda X: pd.DataFrame({name: 1.0 * (nearest(X) == name) for name in NAMES[::-1]}),
    ],
)
def test_whatever_form_a_function_answers_in(function):
    X, y = blobs(spread=0.3)
    ensemble = mes.Ensemble({"f": function}).fit(X, NAMES[y])
    assert (ensemble.decide(X).label == NAMES[y]).all()
    assert ensemble.decide(X[:1]).label == NAMES[y[0]]
    assert len(ensemble.decide(X[:0])) == 0


@pytest.mark.parametrize("answer", [nearest, lambda X: np.eye(3)[X[:, :3].argmax(axis=1)]])
def test_a_failure_is_an_error_or_no_answer_on_those_rows_alone(answer):
    def fragile(X):
        if (X[:, 3] > 100).any():
            raise RuntimeError("too large")
        return answer(X)

    X, y = blobs(40, spread=0.3)
    strict, lenient = (
        mes.Ensemble({"f": {"callable": fragile, "on_error": how}}).fit(X, NAMES[y])
        for how in ("error", "ignore")
    )
    X[[3, 20], 3] = 1000
    with pytest.raises(mes.MesError, match=r"expert 'f' failed.*too large"):
        strict.decide(X)
    with pytest.warns(mes.MesWarning, match="expert 'f' failed on some rows"):
        decision, alone = lenient.decide(X), lenient.decide(X[3:4])
    assert np.flatnonzero(decision.reason == "no_evidence").tolist() == [3, 20]
    assert alone.reason.tolist() == ["no_evidence"]


@pytest.mark.parametrize("model", [LogisticRegression(), GaussianNB()])
def test_onnx_models_agree_however_they_were_exported(tmp_path, model):
    X, y = blobs()
    X, model = X.astype(np.float32), model.fit(X, NAMES[y])
    graphs = [to_onnx(model, X[:1], options={"zipmap": zipmap}) for zipmap in (True, False, False, False)]
    for graph, batch in zip(graphs[2:], (1, 16), strict=True):
        graph.graph.input[0].type.tensor_type.shape.dim[0].dim_value = batch
    for graph in graphs:
        (tmp_path / "net.onnx").write_bytes(graph.SerializeToString())
        ensemble = mes.Ensemble({"net": {"onnx": tmp_path / "net.onnx"}}, classes=NAMES[::-1], costs=COSTS)
        ensemble.fit(X, NAMES[y]).save(tmp_path / "m.mes")
        (tmp_path / "net.onnx").unlink()
        restored = pickle.loads(pickle.dumps(mes.load(tmp_path / "m.mes")))
        np.testing.assert_allclose(restored.posteriors(X), model.predict_proba(X)[:, ::-1], atol=1e-4)


@pytest.mark.parametrize("output", ["label", "posteriors", "scores"])
@pytest.mark.parametrize("classes", [2, 3])
def test_a_trained_expert_that_fails_on_a_row_is_silent_there(output, classes):
    X, y = blobs(classes=classes)
    expert = {"estimator": LogisticRegression(), "output": output, "on_error": "ignore"}
    ensemble = mes.Ensemble({"linear": expert}).fit(X, y)
    X[1, 0] = np.nan
    with pytest.warns(mes.MesWarning, match="failed on some rows"):
        reasons = [ensemble.decide(rows).reason.tolist() for rows in (X[:3], X[1:2], X[:0])]
    assert reasons == [["", "no_evidence", ""], ["no_evidence"], []]


@pytest.mark.parametrize("how", ["model", "estimator", "pipeline"])
@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_a_booster_whose_predict_proba_gives_no_probabilities_is_read_as_its_file_is(library, how):
    X, y = blobs(classes=3 if library == "lightgbm" else 2)
    module = pytest.importorskip(library)
    if library == "lightgbm":
        model = module.LGBMClassifier(objective="ova", n_estimators=5, verbose=-1, n_jobs=1)
    else:
        model = module.XGBClassifier(objective="binary:logitraw", n_estimators=5, n_jobs=1)
    fitted = clone(model).fit(X, y)
    expert = {"model": fitted, "estimator": model, "pipeline": make_pipeline(fitted)}[how]
    own, native = (mes.Ensemble({"m": m}, cv=2).fit(X, y) for m in (expert, {"model": fitted._Booster}))
    np.testing.assert_allclose(own.posteriors(X), native.posteriors(X), atol=1e-5)


def test_another_librarys_pipeline_is_not_taken_for_scikit_learns():
    class Pipeline:
        def predict(self, texts):
            return [text[0] for text in texts]

    texts, truth = {"text": ["ant", "bee"] * 5}, ["a", "b"] * 5
    assert mes.Ensemble({"m": {"model": Pipeline()}}).fit(texts, truth).decide(texts).label.tolist() == truth
