import base64
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

import mes
from mes.report import write_report

COSTS = {"correct": 1, "reject": 3, "error": 18}


def answers(rng, y, accuracy, classes):
    return np.where(rng.random(len(y)) < accuracy, y, rng.integers(classes, size=len(y)))


def posteriors(rng, y, signal, classes):
    support = np.exp(signal * (rng.normal(size=(len(y), classes)) + signal * np.eye(classes)[y]))
    return support / support.sum(axis=1, keepdims=True)


def scored(outputs, y, fitting=400, **options):
    """An evaluation, beside the rows and the decisions that it was made from."""
    engine = mes.Engine(**options).fit({name: rows[:fitting] for name, rows in outputs.items()}, y[:fitting])
    test, y = {name: rows[fitting:] for name, rows in outputs.items()}, y[fitting:]
    result, decision = engine.evaluate(test, y), engine.decide(test)
    wrong = decision.label != y
    return SimpleNamespace(engine=engine, outputs=test, y=y, result=result, decision=decision, wrong=wrong)


@pytest.fixture(scope="session")
def make():
    return SimpleNamespace(answers=answers, posteriors=posteriors, scored=scored, costs=COSTS)


@pytest.fixture(scope="session")
def soft():
    rng = np.random.default_rng(0)
    y = rng.integers(4, size=900)
    outputs = {name: posteriors(rng, y, signal, 4) for name, signal in {"a": 0.9, "b": 1.6, "c": 1.2}.items()}
    return scored(outputs, y, costs=COSTS, candidates={"rule": "ha", "t": 0.1})


@pytest.fixture(scope="session")
def compared():
    rng = np.random.default_rng(1)
    y = rng.integers(3, size=600)
    columns = {
        name: answers(rng, y, accuracy, 3) for name, accuracy in {"a": 0.5, "b": 0.8, "c": 0.7}.items()
    }
    ensemble = mes.Ensemble({name: {"column": name} for name in columns}, costs=COSTS, n_jobs=1)
    ensemble.fit({name: rows[:300] for name, rows in columns.items()}, y[:300])
    test = {name: rows[300:] for name, rows in columns.items()}
    sweep = [COSTS, COSTS | {"error": 6}]
    result = mes.compare(ensemble, test, y[300:], combiners=["bayes", "majority"], costs=sweep)
    return SimpleNamespace(result=result, wrong={name: (rows != y)[:300] for name, rows in columns.items()})


class Page(HTMLParser):
    """A written report, as a browser would take it apart."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self._data = source, [], []
        self.feed(source)
        self.text = " ".join(" ".join(self._data).split())
        self.drawings = {
            attributes["alt"]: ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            for _, attributes in self.tags
            if attributes.get("src", "").startswith("data:image/svg")
        }

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self._data.append(data)


@pytest.fixture
def page(tmp_path):
    def written(result):
        write_report(result, tmp_path / "report.html")
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return written
