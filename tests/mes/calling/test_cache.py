"""What the cache keeps, and what makes it miss."""

import functools
import pickle
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix

import mes
from mes.calling.cache import FORMAT, Cache
from mes.calling.identity import identity_of
from mes.calling.keys import of_file, row_keys
from mes.calling.replies import from_text, split, to_text
from mes.ensemble.ensemble import _prepare_given
from tests.mes.calling.vendors import Vendor, raising, silent_rows, texts, truth
from tests.simulation import NAMES, blobs

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_row_is_bought_once_and_a_failure_is_not_kept():
    vendor = Vendor()
    model = vendor.fitted(cache="a.db", batch=4, on_error="ignore", price=2)
    vendor.fault = raising(ValueError(), lambda row: row == 4)
    twice = {"text": texts(10)["text"] * 2}
    assert silent_rows(model.decide(twice)) == [4, 14]
    vendor.fault = None
    assert model.decide(texts(12)).label.tolist() == truth(12)
    assert sorted(vendor.paid) == list(range(12))
    assert model.bill()["v"]._asdict() == {
        "calls": 8,
        "sent": 17,
        "spent": 34,
        "cached": 18,
        "failures": 2,
        "unanswered": 2,
        "unreadable": 0,
    }


@pytest.mark.parametrize("workers", [1, 4])
def test_an_error_loses_no_answer(workers):
    vendor = Vendor()
    model = vendor.fitted(cache="a.db", workers=workers)
    vendor.fault = raising(ConnectionError(), lambda row: row == 20)
    with pytest.raises(mes.MesError, match="answers so far are in its cache"):
        model.decide(texts(40))
    vendor.fault = None
    model.decide(texts(40))
    assert sorted(vendor.paid) == list(range(40))


def test_an_answer_that_is_no_class_loses_none_of_the_others():
    bought = []

    def ask(batch):
        bought.extend(batch)
        return ["Sorry, I cannot help" if text == "a 10" else text[0] for text in batch]

    expert = {"callable": ask, "features": "text", "cache": "a.db"}
    with pytest.raises(mes.MesError, match="Sorry"):
        mes.Ensemble({"v": expert}).fit(texts(20), truth(20))
    model = mes.Ensemble({"v": expert | {"unknown": "ignore"}}).fit(texts(20), truth(20))
    assert silent_rows(model.decide(texts(20))) == [10]
    assert len(bought) == 20


def shares(X):
    values = np.exp(X[:, :3])
    return values / values.sum(axis=1, keepdims=True)


def sometimes(form, otherwise=None):
    return lambda X: [row if x > -0.5 else otherwise for row, x in zip(form(X), X[:, 3], strict=True)]


def best(X):
    return shares(X).argmax(axis=1)


FORMS = {
    "labels": lambda X: NAMES[best(X)],
    "pair": lambda X: (NAMES[best(X)], shares(X).max(axis=1)),
    "pairs": sometimes(lambda X: zip(NAMES[best(X)], shares(X).max(axis=1), strict=True)),
    "pairs or labels": sometimes(lambda X: zip(NAMES[best(X)], shares(X).max(axis=1), strict=True), "ant"),
    "array": lambda X: shares(X).astype(np.float32),
    "vectors": sometimes(shares),
    "frame": lambda X: pd.DataFrame(shares(X), columns=NAMES)[NAMES[::-1]],
    "bare frame": lambda X: pd.DataFrame(shares(X)),
    "mappings or words": sometimes(lambda X: [dict(zip(NAMES, p, strict=True)) for p in shares(X)], "Sorry"),
    "records": lambda X: [[{"label": NAMES[p.argmax()], "score": p.max()}] for p in shares(X)],
    "zero-shot": lambda X: [{"labels": list(NAMES[p.argsort()]), "scores": sorted(p)} for p in shares(X)],
    "series": lambda X: pd.Series(1 / (1 + np.exp(X[:, 1] - X[:, 0])), name="p_ant"),
}


@pytest.mark.parametrize("form", FORMS)
def test_batches_and_the_cache_change_no_decision(form):
    X, y = blobs(40, classes=2 if form == "series" else 3, spread=0.7)
    whole = mes.Ensemble({"f": FORMS[form]}).fit(X, NAMES[y])
    assert np.mean(whole.decide(X).label == NAMES[y]) > 0.5
    for keys in ({"batch": 1, "workers": 2}, {"batch": 9, "cache": "a.db"}, {"cache": "a.db"}):
        model = mes.Ensemble({"f": {"callable": FORMS[form], **keys}}).fit(X, NAMES[y])
        np.testing.assert_allclose(model.posteriors(X), whole.posteriors(X))
        row = [X[:, 3].argmin()]
        np.testing.assert_allclose(model.posteriors(X[row]), whole.posteriors(X)[row])
    assert model.bill()["f"].sent == 0


def test_whole_numbers_with_confidences_stay_pairs():
    X, y = blobs(40, classes=2)

    def ask(X):
        return X[:, :2].argmax(axis=1), X[:, :2].max(axis=1)

    model = mes.Ensemble({"f": {"callable": ask, "cache": "a.db"}}).fit(X, y)
    np.testing.assert_allclose(model.posteriors(X), mes.Ensemble({"f": ask}).fit(X, y).posteriors(X))


def test_raw_replies_come_through_the_same_cache():
    bought = []

    def read(batch):
        bought.extend(batch)
        return [{"vendor": text[0], "total": int(text[2:]), "items": [(1, None)]} for text in batch]

    recipe = mes.Ensemble({"ocr": {"callable": read, "features": "text", "cache": "a.db"}}).recipe
    prepared = _prepare_given(recipe.plan(), (texts(4), truth(4)), None)
    for sent in (1, 0):
        replies = prepared.experts["ocr"].replies(prepared.train.samples, "ocr")
        assert replies.values[3] == {"vendor": "b", "total": 3, "items": [(1, None)]}
        assert (replies.rows.tolist(), replies.sent.tolist()) == ([0, 1, 2, 3], [sent] * 4)
    assert len(bought) == 4


MODULE = """
import prompts
PROMPT = "Spam?"
SETTINGS = {"temperature": 0.0}
API_KEY = "one"
count = 0
def wrap(text):
    return f"<{text}>"
def ask(texts, model="small"):
    global count
    count += 1
    return [(PROMPT, prompts.SYSTEM, SETTINGS, API_KEY, wrap(text), 5) for text in texts]
def other():
    return 1
"""


@pytest.mark.parametrize(
    ("old", "new", "misses"),
    [
        ("Spam?", "Ham?", True),
        ("small", "large", True),
        ("0.0", "0.7", True),
        ("<{text}>", "[{text}]", True),
        ("5)", "6)", True),
        ("Be brief.", "Be kind.", True),
        ('"one"', '"two"', False),
        ("return 1", "return 2", False),
        ("    count += 1", "\n    count += 1  # for the log", False),
    ],
)
def test_which_edits_of_a_function_miss(old, new, misses, tmp_path, monkeypatch):
    identities = []
    for edit in (old, new):
        (folder := tmp_path / str(len(identities))).mkdir()
        (folder / "edited.py").write_text(MODULE.replace(old, edit))
        (folder / "prompts.py").write_text('SYSTEM = "Be brief."'.replace(old, edit))
        monkeypatch.syspath_prepend(folder)
        ask = __import__("edited").ask
        identities.append(identity_of(ask))
        ask([])
        assert identity_of(ask) == identities[-1]
        del sys.modules["edited"], sys.modules["prompts"]
    assert (identities[0] != identities[1]) == misses


class Client:
    def __init__(self, model):
        self.model, self.calls = model, 0

    def __call__(self, batch):
        self.calls += 1
        return [self.model] * len(batch)


def asking(model):
    return lambda batch: [model] * len(batch)


@pytest.mark.parametrize(
    "make",
    [asking, Client, lambda model: Client(model).__call__, lambda model: functools.partial(max, model)],
)
def test_what_a_function_is_bound_to_defines_it(make):
    used = make("small")
    used("x")
    assert identity_of(used) == identity_of(make("small")) != identity_of(make("large"))


def test_a_version_stands_for_the_code():
    def sent(function, version):
        expert = {"callable": function, "cache": "a.db", "version": version}
        return mes.Ensemble({"v": expert}).fit(texts(4), truth(4)).bill()["v"].sent

    assert [sent(asking("a"), 1), sent(asking("b"), 1), sent(asking("b"), 2)] == [4, 0, 4]


def test_keys_tell_inputs_apart_and_not_their_storage(tmp_path):
    ids = np.array([[2**60], [2**60 + 1]])
    for rows in (
        ids,
        csr_matrix(np.eye(2)),
        np.array([["a", "bc"], ["ab", "c"]]),
        np.array(["1", 1], object),
    ):
        assert len(set(row_keys("f", rows))) == 2
    assert row_keys("f", np.array([[1, 2]])) == row_keys("f", np.array([[1, 2]], np.float32))
    assert row_keys("f", pd.DataFrame({"x": [1]})) != row_keys("f", pd.DataFrame({"z": [1]}))
    (scan := tmp_path / "scan.png").write_bytes(b"one")
    first = of_file("scan.png")
    assert of_file(str(scan)) == first
    scan.write_bytes(b"two")
    assert of_file("scan.png") != first


def test_format_1_stays_readable():
    """These values are in users' files. A change to them needs a new format, which still reads this one."""
    assert [key.hex()[:16] for key in row_keys({"m": 1}, np.array(["é", 2.0, None], object))] == [
        "4d0c4b9908f69e1c",
        "06287a5b48dfa54b",
        "ad7efad3e2377eb6",
    ]
    assert row_keys("f", np.array([[0.5, np.nan]]))[0].hex()[:16] == "87e0c9254470a137"
    rows = [*split((["a"], [0.5])), *split(pd.DataFrame({"a": [1.0]})), {1: ("x", None)}]
    stored = '[{"pair": ["a", 0.5]}, {"row": [["a", 1.0]]}, {"mapping": [[1, {"tuple": ["x", null]}]]}]'
    assert (to_text(rows), from_text(stored)) == (stored, rows)


@pytest.mark.parametrize("kind", ["table", "database", "newer", "folder"])
def test_a_file_that_is_no_cache_is_refused_untouched_before_anything_is_bought(kind, tmp_path):
    path, vendor = tmp_path / "a.db", Vendor()
    if kind == "table":
        path.write_text("id,text\n" * 200)
    elif kind == "folder":
        path.mkdir()
    else:
        if kind == "newer":
            Cache(path).get([])
        with closing(sqlite3.connect(path)) as database:
            database.execute(
                f"PRAGMA user_version = {FORMAT + 1}" if kind == "newer" else "CREATE TABLE t (x)"
            )
    before = path.is_file() and path.read_bytes()
    with pytest.raises(mes.MesError, match=r"a\.db.*(Upgrade|of its own)|is a folder"):
        vendor.fitted(cache=path, on_error="ignore")
    assert (vendor.calls, path.is_file() and path.read_bytes()) == ([], before)


@pytest.mark.parametrize(("kind", "mode"), [("ext4", "wal"), ("nfs4", "delete")])
def test_a_cache_that_machines_may_share_has_no_write_ahead_log(kind, mode, tmp_path, monkeypatch):
    (tmp_path / "mounts").write_text(f"disk / ext4 rw 0 0\nshare {tmp_path.resolve()} {kind} rw 0 0\n")
    monkeypatch.setattr("mes.calling.cache._MOUNTS", tmp_path / "mounts")
    with Cache(tmp_path / "a.db").opened() as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == (mode,)


def first_letters(batch):
    return [text[0] for text in batch]


def test_a_model_finds_its_cache_after_a_move_and_in_a_pickle(tmp_path, monkeypatch):
    (tmp_path / "old" / "models").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "old")
    model = mes.Ensemble({"v": {"callable": first_letters, "cache": "a.db"}}).fit(texts(6), truth(6))
    model.save("models/m.mes")
    monkeypatch.chdir(tmp_path)
    copied = pickle.loads(pickle.dumps(model))
    copied.decide(texts(6))
    (tmp_path / "old").rename(tmp_path / "new")
    loaded = mes.load("new/models/m.mes", trust=True)
    loaded.decide(texts(6))
    assert [(own.bill()["v"].sent, own.bill()["v"].cached) for own in (copied, loaded)] == [(0, 6)] * 2
