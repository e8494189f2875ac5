"""Saved models that every later release must open. `python -m tests.models.make` adds the missing ones.

Those of a released format are never written again: they stand for files that users hold. Name a model on
the command line to save it in the newest format too, once its saved state has changed.
"""

import contextlib
import functools
import json
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

import numpy as np
from skl2onnx import to_onnx
from sklearn.linear_model import LogisticRegression

import mes
import mes.cascade
from benchmarks.mock_chat import serving
from mes.combine import COMBINERS
from mes.foreign import GUARDS
from mes.store.archive import FORMAT
from tests.simulation import COSTS, NAMES, blobs, read_csv, write_csv

HERE = Path(__file__).parent
RECORDED = {
    "a": {"column": "a", "map": {"?": None}},
    "ocr": {"column": "ocr", "confidence": "ocr_conf"},
    "net": {"columns": "net_{class}", "calibrate": True},
    "svm": {"columns": "svm_{class}", "output": "scores"},
}
PRICED = {name: expert | {"price": 0.1 * at} for at, (name, expert) in enumerate(RECORDED.items())}
SENTIMENT = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
LINEAR = "sklearn.linear_model.LogisticRegression"


def table(rows, seed):
    X, y = blobs(rows, seed=seed)
    noisy = X[:, :3] + np.random.default_rng(seed).standard_normal((4, rows, 3))
    shares = np.exp(noisy) / np.exp(noisy).sum(axis=2, keepdims=True)
    columns = {"truth": NAMES[y], "a": np.where(np.arange(rows) % 9, NAMES[noisy[0].argmax(axis=1)], "?")}
    columns |= {"ocr": NAMES[noisy[1].argmax(axis=1)], "ocr_conf": shares[1].max(axis=1).round(2)}
    for prefix, names, values in (("net_", NAMES, shares[2]), ("svm_", NAMES, noisy[3]), ("x", "0123", X)):
        columns |= {prefix + name: column.round(3) for name, column in zip(names, values.T, strict=True)}
    return columns


def highest_feature(X):
    return NAMES[X[:, :3].argmax(axis=1)]


def recipes(folder):
    yield from ((f"combiner_{name}", {"combiner": name}) for name in COMBINERS.rules)
    yield from ((f"reject_{name}", {"reject": name}) for name in ("none", "chow", "wr", "wd"))
    yield "reject_least_cost", {"costs": {"reject": [1, 2, 3], "error": 9, "matrix": {"ant": {"bee": 2}}}}
    yield "reject_reject_rate", {"reject": {"rule": "reject_rate", "max_reject": 0.2}}
    yield "reject_guarantee", {"reject": {"rule": "guarantee", "max_error": 0.3}}
    for rule in (
        {"rule": "ha", "t": 0.05},
        {"rule": "top_n", "n": 2},
        {"rule": "conformal", "coverage": 0.9},
    ):
        yield f"candidates_{rule['rule']}", {"candidates": rule}
    for name in GUARDS.rules:
        network = {"estimator": LINEAR} if name in ("rejection_class", "hybrid") else {}
        yield f"foreign_{name}", {"foreign": {"rule": name, **network}}
    yield "silence", {"combiner": {"rule": "auto", "silence": "evidence"}, "experts": {"a": RECORDED["a"]}}
    yield "recalibrated", {"combiner": "borda", "reject": "chow"}
    yield "per_class", {"reject": {"rule": "guarantee", "max_error": 0.6, "per_class": True}}
    yield (
        "many_classes",
        {
            "combiner": "auto",
            "experts": {"a": RECORDED["a"]},
            "classes": [*NAMES, *map(str, range(1500))],
            "costs": None,
        },
    )
    answers = {"a": RECORDED["a"], "ocr": RECORDED["ocr"]}
    for name in ("auto", "bayes"):
        yield f"open_{name}", {"combiner": name, "classes": "open", "match": "text", "experts": answers}
    knowledge = {"known": ["Ant", "Bee"], "valid": {"pattern": "[a-z]+"}, "absent": "cat", "match": "text"}
    replies = answers | {"a": RECORDED["a"] | {"extract": r"(\S+)"}}
    yield "open_knowledge", {"combiner": "auto", "classes": "open", "experts": replies, **knowledge}
    yield "cascade", {"combiner": "auto", "cascade": mes.cascade.Cascade(), "experts": PRICED}
    X, y = blobs(seed=5)
    fitted = LogisticRegression().fit(X, NAMES[y])
    (folder / "net.onnx").write_bytes(to_onnx(fitted, X[:1].astype(np.float32)).SerializeToString())
    kinds = {
        "estimator": {"estimator": LINEAR, "steps": ["sklearn.preprocessing.StandardScaler"]},
        "lvq": {"estimator": "experts.LVQ"},
        "model": {"model": fitted},
        "onnx": {"onnx": "net.onnx"},
        "callable": {"callable": "tests.models.make:highest_feature"},
    }
    yield "experts", {"experts": {name: kind | {"features": "x?"} for name, kind in kinds.items()}}


def outputs(columns):
    """What an Engine gets in place of a table."""
    shares = np.array([columns[f"net_{name}"] for name in NAMES], float).T
    return {"a": columns["a"], "ocr": (columns["ocr"], np.array(columns["ocr_conf"], float)), "net": shares}


def outcome(model):
    samples = HERE / "samples.csv"
    decision = model.decide(outputs(read_csv(samples)) if isinstance(model, mes.Engine) else samples)
    if isinstance(model, mes.DocumentEnsemble):
        labels = {name: own.label.tolist() for name, own in decision.fields.items()}
        reasons = {name: own.reason.tolist() for name, own in decision.fields.items()}
        return {"label": labels, "reason": reasons, "reliability": decision.reliability.tolist()}
    fields = ("label", "reason", "reliability", "candidates")
    return {name: np.asarray(getattr(decision, name)).tolist() for name in fields}


def ensemble(**options):
    usual = {"experts": RECORDED, "costs": COSTS, "data": {"train": "train.csv", "label": "truth"}}
    outliers = table(30, 2) | {"x3": np.full(30, 6.0)}
    return mes.Ensemble(**usual | options).fit(foreign=outliers if "foreign" in options else None)


def engine(**options):
    known = table(80, 0)
    return mes.Engine(costs=COSTS, missing="?", **options).fit(outputs(known), known["truth"])


def reviewed():
    known = table(80, 0)
    person = np.where(np.arange(80) % 7, known["truth"], known["ocr"])
    model = mes.Ensemble(RECORDED, costs={"reject": 0.5, "error": 18}, data={"label": "truth"})
    return model.fit(known, reviewer=person)


def document():
    """Two fields, with one column whose cells both of them read."""
    known = table(80, 0)
    return mes.DocumentEnsemble(
        {
            "animal": {
                "experts": RECORDED | {"both": {"column": "ocr", "extract": ".+"}},
                "costs": {"error": 5},
            },
            "initial": {"classes": "open", "experts": {"both": {"column": "ocr", "extract": "^."}}},
        },
        costs={"document": 2, "reject": 0.5, "error": 20},
    ).fit(known, {"animal": known["truth"], "initial": [name[0] for name in known["truth"]]})


def save_services(home):
    """A chat model and a Hugging Face one, beside the cache that holds their answers to the samples.

    Making it needs the extras of both. Opening it and deciding the samples must call neither.
    """
    cached = {"cache": "services.db"}
    sentiment = {"huggingface": SENTIMENT, "features": "ocr", "classes": ["ant", "bee"]}
    with serving(lambda prompt, request: prompt) as server:
        chat = {"url": server.url, "model": "small", "prompt": "{ocr}"}
        experts = {"a": RECORDED["a"], "judge": {"chat": chat} | cached, "local": sentiment | cached}
        model = ensemble(experts=experts)
        model.save("services.mes")
        (home / "services.json").write_text(json.dumps(outcome(model)) + "\n")
    shutil.copy("services.mes", home)
    with contextlib.closing(sqlite3.connect("services.db")) as cache:
        (home / "services.db").write_bytes(cache.serialize())


def updated(**options):
    """After a period in which one expert guesses, and of which the rejects and a third were checked."""
    model, period = ensemble(combiner="auto", **options), table(400, 3)
    period["ocr"] = period["ocr"][::-1]
    checked = model.decide(period).rejected | (np.arange(400) % 3 == 0)
    return model.update(period, np.where(checked, period["truth"], None))


def makers(folder):
    """By name, a function that makes each model."""
    found = {name: functools.partial(ensemble, **options) for name, options in recipes(folder)}
    return found | {
        "engine": lambda: engine(combiner="auto", calibrate=["net"]),
        "engine_cascade": lambda: engine(prices={"ocr": 0.1, "net": 0.3}, cascade="auto"),
        "engine_with_rows": lambda: engine(combiner="auto"),
        "updated_cascade": lambda: updated(experts=PRICED, budget=0.2, foreign="auto"),
        "updated": updated,
        "document": document,
        "context": lambda: ensemble(
            combiner="auto",
            data={"train": "train.csv", "label": "truth", "context": ["x[012]", "ocr"]},
            experts={"a": RECORDED["a"]},
        ),
        "reviewer": reviewed,
        "updated_guarantee": lambda: updated(reject={"rule": "guarantee", "max_error": 0.3}),
        "retuned_guard": lambda: ensemble(foreign="threshold").retune(combiner="mean"),
        "retuned_guard_on_features": lambda: ensemble(foreign="auto").retune(combiner="mean"),
    }


def main():
    home = HERE.resolve() / f"format{FORMAT}"
    home.mkdir(exist_ok=True)
    if not (HERE / "samples.csv").exists():
        write_csv(HERE / "samples.csv", table(20, 1))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_csv("train.csv", table(80, 0))
        if "services" in sys.argv[1:]:
            save_services(home)
        for name, make in makers(Path(folder)).items():
            if name in sys.argv[1:] or not any(home.parent.glob(f"format*/{name}.mes")):
                model = make()
                model.save(home / f"{name}.mes", **{"rows": True} if name.endswith("with_rows") else {})
                (home / f"{name}.json").write_text(json.dumps(outcome(model)) + "\n")


if __name__ == "__main__":
    main()
