import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

import mes
from tests.simulation import COSTS, NAMES, blobs

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    "experts", [None, [("linear", LogisticRegression()), ("tree", DecisionTreeClassifier())]]
)
def test_scikit_learns_checks(experts):
    results = check_estimator(mes.EnsembleClassifier(experts, cv=2, costs=COSTS), on_fail=None)
    assert len(results) > 50
    assert {
        result["check_name"]: result["exception"] for result in results if result["status"] == "failed"
    } == {}


def test_a_search_reaches_experts_rules_and_costs_through_a_pipeline():
    X, y = blobs(200)
    classifier = mes.EnsembleClassifier(
        {"linear": LogisticRegression(), "knn": "sklearn.neighbors.KNeighborsClassifier"}, costs=COSTS
    )
    grid = {
        "ensembleclassifier__linear__C": [1e-9, 1.0],
        "ensembleclassifier__knn__params__n_neighbors": [60],
        "ensembleclassifier__combiner": ["product"],
        "ensembleclassifier__combiner__rule": ["bayes"],
        "ensembleclassifier__costs__error": [20],
    }
    pipeline = make_pipeline(StandardScaler(), classifier)
    search = GridSearchCV(pipeline, grid, scoring=mes.excess_cost_scorer(), cv=2, error_score="raise").fit(
        X, y
    )
    best, scaled = search.best_estimator_[-1], StandardScaler().fit_transform(X)
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    assert best.ensemble_.model_.experts["knn"].model_.n_neighbors == 60
    assert (best.costs.error, classifier.costs.error, best.ensemble_.summary()["combiner"]) == (
        20,
        18,
        "bayes",
    )
    assert search.score(X, y) == pytest.approx(-best.ensemble_.evaluate(scaled, y).excess_cost)
    assert (best.predict(scaled) == best.decide(scaled).label).all()


def test_a_fitted_expert_stays_fitted_in_a_clone():
    X, y = blobs()
    old = GaussianNB().fit(X[:50], y[:50])
    means = old.theta_.copy()
    classifier = clone(mes.EnsembleClassifier([("old", old)]))
    assert cross_validate(classifier, X, y, cv=2)["test_score"].min() > 0.8
    np.testing.assert_allclose(classifier.fit(X, y).predict_proba(X), old.predict_proba(X), atol=1e-5)
    assert (old.theta_ == means).all()


def test_weights_are_counts_only_where_that_is_said():
    (X, y), weight = blobs(60), np.full(60, 3)

    def posteriors(weight, **options):
        return mes.EnsembleClassifier(cv=2, **options).fit(X, y, weight).predict_proba(X)

    np.testing.assert_array_equal(posteriors(weight), posteriors(None))
    assert np.abs(posteriors(weight, counts=True) - posteriors(None)).max() > 0.01


def test_text_and_swapped_frames():
    X, y = blobs(60)
    words = [f"a {name}" for name in NAMES[y]]
    reader = mes.EnsembleClassifier({"nb": make_pipeline(CountVectorizer(), MultinomialNB())})
    assert (reader.fit(words, y).predict(words) == y).all()
    frame = pd.DataFrame(X, columns=list("abcd"))
    classifier = mes.EnsembleClassifier().fit(frame, y)
    assert (classifier.predict_proba(frame[list("dcba")]) == classifier.predict_proba(frame)).all()
