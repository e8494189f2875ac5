"""Building and fitting users' estimators: nested descriptions, labels, weights and groups."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import VotingClassifier
from sklearn.feature_selection import chi2
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from xgboost import XGBClassifier

import mes
from mes.adapters.build import build
from mes.errors import OptionError
from tests.simulation import NAMES, blobs, write_csv

MET = []


class Spy(GaussianNB):
    """The last feature is the row's group."""

    def fit(self, X, y, sample_weight=None):
        self.groups_ = set(X[:, -1])
        MET.append(sample_weight)
        return super().fit(X, y)

    def predict_proba(self, X):
        assert not self.groups_ & set(X[:, -1]) or len(X) == 1
        return super().predict_proba(X)


class Bare:
    def transform(self, X):
        return 2 * X


class Plain(Bare):
    def fit(self, X, y):
        return self


class Proper(Plain, TransformerMixin, BaseEstimator):
    pass


def test_estimators_and_functions_are_built_at_any_depth():
    columns = [
        ["c", {"estimator": "sklearn.preprocessing.OneHotEncoder"}, ["time:time"]],
        ["f", {"sklearn.preprocessing.FunctionTransformer": {"func": "numpy:log1p"}}, [1]],
        ["k", {"estimator": "sklearn.feature_selection.SelectKBest", "params": {"score_func": chi2}}, [2]],
        ["d", "drop", [3]],
    ]
    steps = [
        ["t", {"sklearn.compose.ColumnTransformer": {"transformers": columns}}],
        ["m", "sklearn.svm.SVC"],
    ]
    params = {
        "estimator": {"sklearn.pipeline.Pipeline": {"steps": steps}},
        "param_grid": {"m": [{"xgboost.XGBClassifier": {"objective": "binary:logistic"}}]},
        "cv": {"sklearn.model_selection.KFold": {"shuffle": True}},
        "scoring": "os.path:join",
    }
    search = build({"estimator": "sklearn.model_selection.GridSearchCV", "params": params}, seed=7)
    (_, encoder, names), (_, function, _), *_ = search.estimator["t"].transformers
    (booster,) = search.param_grid["m"]
    assert (type(encoder), names, function.func) == (OneHotEncoder, ["time:time"], np.log1p)
    assert (type(search.estimator["m"]), booster.objective) == (SVC, "binary:logistic")
    assert (booster.random_state, search.cv.random_state, callable(search.scoring)) == (7, 7, True)
    columns[1][1] = {"sklearn.preprocessing.FunctionTransformer": {"func": "numpy:log1q"}}
    with pytest.raises(OptionError, match=r"transformers\.1\.1\.params\.func: cannot import 'numpy:log1q'"):
        build({"estimator": "sklearn.model_selection.GridSearchCV", "params": params})


def test_an_encoder_that_is_told_to_refuse_unseen_categories_does():
    path = "sklearn.preprocessing.OneHotEncoder"
    assert build({path: {"handle_unknown": "error"}}).handle_unknown == "error"
    assert build({path: {"drop": "first"}}).handle_unknown == "error"
    assert build(path).handle_unknown == "ignore"


@pytest.mark.parametrize("step", [Bare(), Plain(), Proper(), lambda X: 2 * X], ids=type)
def test_a_stateless_transformer_before_a_machine(step):
    X, y = blobs()
    wanted = mes.Ensemble({"svm": SVC()}, cv=2).fit(2 * X, y).posteriors(2 * X)
    forms = [{"estimator": SVC(), "steps": [step]}, *[make_pipeline(step, SVC())] * hasattr(step, "fit")]
    for expert in forms:
        np.testing.assert_allclose(mes.Ensemble({"svm": expert}, cv=2).fit(X, y).posteriors(X), wanted)


@pytest.mark.parametrize("names", [NAMES, np.array([1, 2, 5])])
@pytest.mark.parametrize("output", ["posteriors", "label"])
def test_xgboost_takes_any_labels(names, output):
    X, y = blobs(90, spread=0.3)
    booster = XGBClassifier(n_estimators=5, n_jobs=1)
    for model in (booster, GridSearchCV(make_pipeline(StandardScaler(), booster), {}, cv=2)):
        ensemble = mes.Ensemble({"x": {"estimator": model, "output": output}}, cv=2).fit(X, names[y])
        assert (ensemble.decide(X).label == names[y]).all()


@pytest.mark.parametrize("model", [LogisticRegression(), KNeighborsClassifier()], ids=type)
def test_the_unit_of_the_weights_changes_nothing(model):
    X, y = blobs(spread=2)
    weight = np.array([2.0, 3.0, 8.0])[y]

    def learned(weight):
        ensemble = mes.Ensemble({"m": model}, cv=2).fit(X, y, sample_weight=weight)
        return ensemble.model_.experts["m"].model_.predict_proba(X)

    np.testing.assert_array_equal(learned(weight), learned(weight / len(y)))
    np.testing.assert_array_equal(learned(None), learned(np.full(len(y), 1 / len(y))))
    assert learned(weight)[:, 2].mean() > learned(None)[:, 2].mean() + 0.1


def grouped():
    MET.clear()
    X, y = blobs(240)
    return np.column_stack((X, np.arange(240) // 20)), y


@pytest.mark.filterwarnings("error::mes.MesWarning")
@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(Spy(), {}, cv=2),
        GridSearchCV(make_pipeline(StandardScaler(), Spy()), {}, cv=2),
        VotingClassifier([("search", GridSearchCV(Spy(), {}, cv=2))]),
    ],
)
def test_a_search_gets_fractional_weights(model):
    X, y = grouped()
    mes.Ensemble({"m": {"estimator": model, "output": "label"}}, cv=2).fit(X, y, sample_weight=0.1 + y**0.5)
    assert len(MET) == 9
    assert all(weight.max() / weight.min() == pytest.approx(1 + 200**0.5) for weight in MET)


@pytest.mark.parametrize(
    "model",
    [
        CalibratedClassifierCV(Spy(), cv=GroupKFold(3)),
        make_pipeline(Proper(), GridSearchCV(Spy(), {}, cv=GroupKFold(3), scoring="neg_log_loss")),
        CalibratedClassifierCV(GridSearchCV(Spy(), {}, cv=GroupKFold(2)), cv=GroupKFold(2)),
    ],
)
def test_inner_splitters_get_the_groups(model):
    X, y = grouped()
    ensemble = mes.Ensemble({"m": model}, cv=2).fit(X, y, groups=X[:, -1])
    assert len(MET) >= 9
    assert "GroupKFold" in repr(ensemble.model_.experts["m"].model_)


@pytest.mark.parametrize(
    ("expert", "place", "words"),
    [
        ("{estimator: sklearn.svm.SVC, params: {C: -1}}", None, "'C' parameter"),
        ("sklearn.linear_model.LogisticRegression", "train", "NaN"),
        ("sklearn.linear_model.LogisticRegression", "test", "NaN"),
        ("{estimator: sklearn.neighbors.KNeighborsClassifier, params: {n_neighbors: 300}}", None, None),
    ],
)
def test_check_tries_each_trainable_expert(cli, tmp_path, expert, place, words):
    for name in ("train", "test"):
        X, y = blobs(1000)
        X[777, 1] = np.nan if name == place else 0
        write_csv(tmp_path / f"{name}.csv", {"a": X[:, 0], "b": X[:, 1], "y": y})
    (tmp_path / "s.yaml").write_text(
        f"data: {{train: train.csv, test: test.csv, label: y}}\nexperts:\n  m: {expert}\n"
    )
    outcome = cli("check", "s.yaml")
    assert outcome.code == (2 if words else 0)
    assert (words or "valid") in outcome.err + outcome.out


def test_check_trains_on_few_rows_and_asks_a_function_once(cli, tmp_path):
    X, y = blobs(1000)
    write_csv(tmp_path / "t.csv", {"a": X[:, 0], "y": y})
    (tmp_path / "counting.py").write_text(
        "from sklearn.naive_bayes import GaussianNB\n"
        "def ask(X):\n    print('asked', len(X))\n    return [0] * len(X)\n"
        "class Model(GaussianNB):\n"
        "    def fit(self, X, y):\n        print('trained', len(X) < 150)\n        return super().fit(X, y)\n"
    )
    (tmp_path / "s.yaml").write_text(
        "data: {train: t.csv, label: y}\nexperts: {f: {callable: 'counting:ask'}, m: counting.Model}"
    )
    assert cli("check", "s.yaml").out.startswith("asked 1000\ntrained True\nt.csv")
