import dataclasses
import re

import matplotlib
import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

import mes
from mes.presentation.formatting import percent
from mes.report import write_report

SVG = "{http://www.w3.org/2000/svg}"


def labels(drawing):
    return {text.text for text in drawing.iter(f"{SVG}text")}


def assert_self_contained(page):
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object", "embed", "a"}
    assert not re.search(r"url\(|@import|https?:", page.source)
    for _, attributes in page.tags:
        assert attributes.get("src", "data:").startswith("data:")
        assert not any(name.startswith("on") for name in attributes)
    for drawing in page.drawings.values():
        for element in drawing.iter():
            assert element.tag != f"{SVG}script"
            links = [value for name, value in element.items() if name.endswith("href")]
            assert all(link.startswith(("#", "data:")) for link in links)


def test_an_evaluation_has_every_part_whatever_the_callers_style(soft, page):
    with matplotlib.rc_context({"text.usetex": True, "svg.image_inline": False}):
        written = page(soft.result)
        assert matplotlib.rcParams["text.usetex"]
    assert_self_contained(written)
    assert len(written.drawings) == 9
    assert all(words in written.text for words in soft.result.model.values())
    assert f"Rejected {soft.decision.rejected.mean():.1%}" in written.text
    votes = soft.outputs["a"].argmax(axis=1)
    first_row = " ".join(str(((soft.y == 0) & (votes == answer)).sum()) for answer in range(4))
    assert f"a · {(votes == soft.y).mean():.1%} right 0 1 2 3 none 0 {first_row} 1" in written.text


@pytest.mark.filterwarnings("error")
def test_names_stay_text(make, page):
    classes = np.array(["<script>x</script>", "$x^$", "_猫"])
    experts = ['"><img src=x onerror=x>', r"$\nope$ {{ 7 }}", "_hidden", "long" * 500, "مصنف\x01"]
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=500)
    result = make.scored({name: classes[make.answers(rng, y, 0.6, 3)] for name in experts}, classes[y]).result
    written = page(dataclasses.replace(result, model={"<i>": "<script>promise</script>"}))
    assert_self_contained(written)
    assert all(name in written.text for name in [*classes, *experts, "<script>promise</script>"])
    assert {"$x^$", "_猫"} <= labels(written.drawings["The combination's confusion matrix"])
    shown = labels(written.drawings["Accuracy without rejecting"])
    assert {*experts[:3], "مصنف�"} <= shown
    assert max(map(len, shown)) < 50


def test_many_experts_and_classes_make_a_modest_page(make, page):
    rng = np.random.default_rng(0)
    y = rng.permutation(np.arange(1400) % 100)
    outputs = {f"worker {index}": make.answers(rng, y, 0.3, 100) for index in range(109)}
    written = page(make.scored(outputs, y, 1000, classes=list(range(100)), cv=None).result)
    assert_self_contained(written)
    assert len(written.source) < 1_200_000
    assert all(f"{name} ·" in written.text for name in outputs)
    assert sum(label.startswith("worker") for label in labels(written.drawings["Agreement"])) == 30


@pytest.mark.filterwarnings("error", "ignore:.*figures are optimistic")
def test_one_flawless_expert(make, page):
    y = np.arange(500) % 2
    written = page(make.scored({"only": y}, y, costs=make.costs).result)
    assert "no decision is wrong" in written.text
    assert not re.search(r"\b(nan|inf|None)\b", written.text)
    assert not {"Agreement", "Effectiveness at other costs"} & set(written.drawings)


def test_foreign_samples(page):
    rng = np.random.default_rng(0)
    y = np.arange(300) % 2
    X, outliers = rng.normal(size=(300, 2)) + 3 * y[:, None], rng.normal(4, 2, size=(50, 2))
    ensemble = mes.Ensemble({"nb": GaussianNB()}, foreign={"rule": "auto", "accept": 0.9}, n_jobs=1)
    written = page(ensemble.fit(X[:200], y[:200]).evaluate(X[200:], y[200:], foreign=outliers))
    far, tar = ((ensemble.decide(rows).reason != "foreign").mean() for rows in (outliers, X[200:]))
    assert f"(TAR) {percent(tar)} Foreigners accepted (FAR) {percent(far)}" in written.text
    assert "The guard's ROC curve" in written.drawings


def test_a_comparison(compared, page):
    result = dataclasses.replace(compared.result, skipped={"bks": "too <b>many</b> answers"})
    written = page(result)
    assert_self_contained(written)
    assert f"<pre>{result.recommendation.strip()}</pre>" in written.source
    assert "too <b>many</b> answers" in written.text
    assert {"How far each is behind the leader", "Errors against rejects"} <= set(written.drawings)


def test_an_estimate_is_called_one(soft, page):
    estimate = dataclasses.replace(soft.engine.estimate(soft.outputs), warning=None)
    assert f"Wrong (estimate) {percent(estimate.estimated_error_rate)}" in page(estimate).text


def test_bad_arguments(soft, tmp_path):
    with pytest.raises(mes.MesError, match="a report of a Decision"):
        write_report(soft.decision, tmp_path / "report.html")
    with pytest.raises(mes.MesError, match="cannot write"):
        write_report(soft.engine.estimate(soft.outputs), tmp_path / "absent" / "report.html")
    assert not list(tmp_path.iterdir())
