"""Experts that compute their answers inside the graph."""

import numpy as np
import pandas as pd
import pytest
from skl2onnx import to_onnx
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import (
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    RandomForestClassifier,
    VotingClassifier,
)
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Binarizer, FunctionTransformer, StandardScaler
from sklearn.svm import SVC, NuSVC
from sklearn.tree import DecisionTreeClassifier

import mes
from mes.export import estimators

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REJECT = {"rule": "reject_rate", "max_reject": 0.3}


def sample(count, seed, gaps=0.0):
    random = np.random.default_rng(seed)
    y = random.integers(count, size=120)
    X = 100 + 3 * (random.normal(size=(120, 5)) + 1.5 * np.eye(5)[y])
    return np.where(random.random(X.shape) < gaps, np.nan, X), y


def fitted(experts, count=3, gaps=0.0, names=None, **options):
    """The model, and the rows that set its threshold."""
    (X, y), (held, truth) = sample(count, 0, gaps), sample(count, 1, gaps)
    names = np.array(names or range(count))
    ensemble = mes.Ensemble(experts, reject=REJECT, cv=None, **options)
    return ensemble.fit(X, names[y], calibration=(held, names[truth])), held


DOUBLE = [
    make_pipeline(StandardScaler(), PCA(4), LogisticRegression()),
    make_pipeline(StandardScaler(), MLPClassifier([6], max_iter=20)),
    GaussianNB(),
    RidgeClassifier(),
    LinearDiscriminantAnalysis(),
    KNeighborsClassifier(),
    KNeighborsClassifier(weights="distance"),
    DecisionTreeClassifier(min_samples_leaf=7),
    RandomForestClassifier(5, min_samples_leaf=3),
    GridSearchCV(SVC(), {"C": [1, 3]}, cv=2),
    VotingClassifier(
        [
            ("l", make_pipeline(StandardScaler(), LogisticRegression())),
            ("t", DecisionTreeClassifier(max_depth=2)),
        ],
        voting="soft",
    ),
]


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("estimator", DOUBLE, ids=lambda estimator: str(estimator)[:60])
def test_in_double_decisions_are_equal_also_at_the_threshold(export, estimator, count):
    experts = {
        "rich": estimator,
        "plain": {"estimator": estimator, "output": "label", "features": [0, 1, 3, 4]},
    }
    model, held = fitted(experts, count, names=list("wxyz") if count == 4 else [7, 3])
    exported = export(model)
    assert exported.inputs["features"]["experts"] == {"rich": "exact", "plain": "exact"}
    decision = exported.check(held, {"features": held})
    assert np.abs(decision.reliability - model.threshold_).min() < 1e-12


def test_no_product_of_doubles_is_left_for_an_older_runtime_to_fuse(export):
    exported = export(fitted({"linear": LogisticRegression()})[0])
    operators = {node.op_type for node in exported.proto.graph.node}
    assert (exported.inputs["features"]["experts"], "MatMul" in operators) == ({"linear": "exact"}, False)


def test_a_weighted_hard_vote(export):
    members = [("nb", GaussianNB()), ("off", "drop"), ("svm", SVC()), ("ridge", RidgeClassifier())]
    model, held = fitted({"vote": VotingClassifier(members, weights=[2, 5, 1, 1])}, 4, names=list("wxyz"))
    export(model).check(held, {"features": held})


def test_each_kernel(export):
    machines = [
        SVC(kernel="linear"),
        SVC(kernel="poly", coef0=1),
        NuSVC(kernel="sigmoid"),
        SVC(break_ties=True),
        SVC(decision_function_shape="ovo"),
    ]
    experts = {
        f"{number}{output}": {"estimator": machine, "steps": [StandardScaler()], "output": output}
        for number, machine in enumerate(machines)
        for output in ("label", "scores")
    }
    model, held = fitted(experts, 4)
    exported = export(model)
    assert set(exported.inputs["features"]["experts"].values()) == {"exact"}
    exported.check(held, {"features": held})


def test_trees_split_as_scikit_learn_does_at_a_threshold_and_at_nan(export):
    experts = {
        "forest": RandomForestClassifier(4),
        "extra": ExtraTreesClassifier(4),
        "stump": DecisionTreeClassifier(min_samples_split=500),
    }
    model, held = fitted(experts, gaps=0.1)
    trees = [member.tree_ for member in model.model_.experts["forest"].model_.estimators_]
    cuts = np.concatenate([tree.threshold[(tree.feature >= 0) & (tree.threshold < 1e9)] for tree in trees])
    rows = np.concatenate((held, np.random.default_rng(0).choice(cuts, (2000, 5))))
    export(model).check(rows, {"features": rows})


def test_a_feature_on_a_binarizers_threshold(export, monkeypatch):
    model, held = fitted({"nb": make_pipeline(Binarizer(threshold=101.0), GaussianNB())})
    export(model).check(held.round(), {"features": held.round()})
    monkeypatch.setattr(
        estimators, "in_float64", lambda *_: lambda features: (features >= 101.0).astype(float)
    )
    monkeypatch.setattr(estimators, "convert_sklearn", None)
    with pytest.raises(mes.MesError, match="Binarizer cannot be converted"):
        export(model)


def test_float32_is_announced_and_close(export):
    experts = {
        "boost": GradientBoostingClassifier(n_estimators=5),
        "filled": make_pipeline(SimpleImputer(), GaussianNB()),
    }
    model, _ = fitted(experts)
    with pytest.warns(mes.MesWarning, match="'boost' is exported only approximately"):
        exported = export(model)
    assert exported.inputs["features"]["experts"] == {"boost": "approximate", "filled": "approximate"}
    new = sample(3, 2)[0]
    exported.check(new, {"features": new}, tolerance=1e-4)


def frame(seed):
    X, y = sample(3, seed)
    return pd.DataFrame(X, columns=list("edcba")).assign(vendor=np.where(X[:, 0] > 103, 0, y)), y


def test_features_are_the_columns_that_are_read_in_the_tables_order(export):
    (old, old_y), (table, y) = frame(0), frame(1)
    scaled = make_column_transformer((StandardScaler(), ["b"]), remainder="passthrough")
    experts = {
        "vendor": {"column": "vendor"},
        "bought": make_pipeline(scaled, GaussianNB()).fit(old[["a", "b"]][old_y > 0], old_y[old_y > 0]),
        "own": {"estimator": GaussianNB(), "features": ["b", "e"], "calibrate": True},
    }
    exported = export(mes.Ensemble(experts, reject=REJECT).fit(table, y))
    assert exported.inputs["features"]["columns"] == ["e", "b", "a"]
    exported.check(table)


@pytest.mark.parametrize("output", ["label", "posteriors"])
def test_nan_for_an_estimator_that_takes_none(export, output):
    experts = {
        "nb": {"estimator": GaussianNB(), "output": output},
        "tree": DecisionTreeClassifier(max_depth=3),
    }
    rows = sample(3, 2, gaps=0.05)[0]
    found = export(fitted(experts)[0]).run({"features": rows})
    np.testing.assert_array_equal(np.isnan(found["reliability"]), np.isnan(rows).any(axis=1))
    assert found["rejected"][np.isnan(rows).any(axis=1)].all()
    experts["nb"]["on_error"] = "ignore"
    export(fitted(experts)[0]).check(rows, {"features": rows})


@pytest.mark.parametrize(("zipmap", "opset"), [(True, 12), (False, 19)])
def test_an_onnx_expert_is_merged_in(export, tmp_path, zipmap, opset):
    X, y = sample(3, 3)
    net = make_pipeline(StandardScaler(), MLPClassifier([6], max_iter=20, random_state=0)).fit(X, y)
    graph = to_onnx(net, X.astype(np.float32), options={"zipmap": zipmap}, target_opset=opset)
    (tmp_path / "net.onnx").write_bytes(graph.SerializeToString())
    model, _ = fitted({"net": {"onnx": tmp_path / "net.onnx"}, "nb": GaussianNB()})
    export(model).check(X, {"features": X}, tolerance=1e-5)


@pytest.mark.parametrize(
    ("expert", "message"),
    [
        (NearestCentroid(), "expert 'odd': NearestCentroid cannot be converted"),
        (
            make_pipeline(FunctionTransformer(np.sqrt), GaussianNB()),
            "expert 'odd': FunctionTransformer cannot",
        ),
    ],
)
def test_an_estimator_without_a_conversion_is_refused(export, expert, message):
    with pytest.raises(mes.MesError, match=message):
        export(fitted({"nb": GaussianNB(), "odd": expert})[0])


def test_a_wrong_conversion_is_refused(export, monkeypatch):
    convert = estimators.convert_sklearn
    other = GaussianNB().fit(*sample(3, 5))
    monkeypatch.setattr(
        estimators,
        "convert_sklearn",
        lambda _, options, **rest: convert(other, options={"zipmap": False}, **rest),
    )
    with pytest.raises(mes.MesError, match=r"'nb'.*differs from it on \d+% of the probe rows"):
        export(fitted({"nb": GaussianNB()})[0])


def test_text_features_are_refused(export):
    experts = {
        "words": {
            "estimator": "sklearn.naive_bayes.MultinomialNB",
            "steps": ["sklearn.feature_extraction.text.CountVectorizer"],
        }
    }
    model = mes.Ensemble(experts).fit({"note": ["good day", "bad day"] * 10}, [0, 1] * 10)
    with pytest.raises(mes.MesError, match="'words': it reads text in 'note'"):
        export(model)
