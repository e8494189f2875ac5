"""Pipelines on real models, beside transformers' own results. `make test-pretrained` runs these."""

import json
import pickle
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import mes

ROOT = Path(__file__).parents[3]
SENTIMENT = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
TEXTS = ["A delight.", "Flimsy and dull.", "I love it.", "It broke at once.", "Superb!", "Awful. " * 600]
TRUTH = ["positive", "negative"] * 3
pretrained = pytest.mark.pretrained
pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")


def fitted(truth=TRUTH, samples=None, **keys):
    return mes.Ensemble({"hf": {"huggingface": SENTIMENT, **keys}}).fit(samples or {"text": TEXTS}, truth)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(mes.MesError, match="needs the 'huggingface' extra"):
        fitted()


@pytest.fixture(scope="module")
def peer():
    import transformers

    return transformers.pipeline("text-classification", SENTIMENT)


@pytest.fixture(scope="module")
def saved(peer, tmp_path_factory):
    peer.save_pretrained(folder := tmp_path_factory.mktemp("model"))
    return folder


def changed(saved, folder, **config):
    shutil.copytree(saved, folder, copy_function=lambda old, new: Path(new).symlink_to(old))
    (folder / "config.json").unlink()
    (folder / "config.json").write_text(json.dumps(json.loads((saved / "config.json").read_text()) | config))
    return folder


def shares(rows, labels):
    return [[next(own["score"] for own in row if own["label"] == label) for label in labels] for row in rows]


@pretrained
@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ({}, TRUTH),
        ({"batch": 4, "workers": 2}, TRUTH),
        ({"map": {"POSITIVE": 1, "NEGATIVE": 0}}, [1, 0] * 3),
        ({"classes": ["bad", "good"]}, ["good", "bad"] * 3),
    ],
)
def test_a_text_classifier_gives_the_pipelines_probabilities(peer, keys, truth):
    expected = shares(peer(TEXTS, top_k=None, truncation=True), ["NEGATIVE", "POSITIVE"])
    model = fitted(truth, **keys)
    np.testing.assert_allclose(model.posteriors({"text": TEXTS}), expected, atol=1e-3)
    assert model.decide({"text": ["", "Superb!", None]}).reason.tolist() == ["no_evidence", "", "no_evidence"]


@pretrained
@pytest.mark.parametrize("source", ["hub", "folder"])
def test_it_is_saved_by_name_and_a_cache_spares_loading_it(source, saved, tmp_path, monkeypatch):
    (tmp_path / "old").mkdir()
    monkeypatch.chdir(tmp_path / "old")
    model = fitted(huggingface=SENTIMENT if source == "hub" else changed(saved, Path("net")), cache="a.db")
    model.save("m.mes")
    expected = model.posteriors({"text": [*TEXTS, "Fine."]})
    monkeypatch.chdir(tmp_path)
    path = Path("old").rename("new") / "m.mes"
    assert path.stat().st_size < 100_000
    with pytest.raises(mes.MesError, match=r"loads the Hugging Face model.*--trust"):
        mes.load(path)
    loaded = pickle.loads(pickle.dumps(mes.load(path, trust=True)))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "torch", None)
        np.testing.assert_array_equal(loaded.posteriors({"text": [*TEXTS, "Fine."]}), expected)
    assert loaded.decide({"text": ["Dreadful."]}).label.tolist() == ["negative"]


@pretrained
def test_an_entailment_model_is_zero_shot(saved, tmp_path):
    import transformers

    labels = {
        "id2label": {0: "contradiction", 1: "entailment"},
        "label2id": {"contradiction": 0, "entailment": 1},
    }
    folder = changed(saved, tmp_path / "nli", **labels)
    model = fitted(["pro", "con"] * 3, huggingface=folder, map={"a joy": "pro"}, hypothesis="It is {}.")
    peer = transformers.pipeline("zero-shot-classification", str(folder))
    found = peer(TEXTS, candidate_labels=["con", "a joy"], hypothesis_template="It is {}.")
    expected = [row["scores"][row["labels"].index("a joy")] for row in found]
    np.testing.assert_allclose(model.posteriors({"text": TEXTS})[:, 1], expected, atol=1e-3)


@pretrained
def test_an_image_classifier_with_more_labels_than_there_are_classes():
    import transformers

    name, wanted = "microsoft/resnet-50", {"hook, claw": "3", "nematode, nematode worm, roundworm": "8"}
    paths = [
        str(path) for digit in "38" for path in sorted((ROOT / "configs/data/digits" / digit).iterdir())[:2]
    ]
    model = fitted(list("3388"), {"path": paths}, huggingface=name, map=wanted, unknown="ignore")
    expected = np.array(
        shares(transformers.pipeline("image-classification", name)(paths, top_k=1000), wanted)
    )
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(model.posteriors({"path": paths}), expected, atol=1e-3)


@pretrained
@pytest.mark.parametrize(
    ("config", "keys", "words"),
    [
        ({"id2label": {0: "LABEL_0", 1: "LABEL_1"}}, {}, "'LABEL_0', 'LABEL_1' are not among the classes"),
        ({"architectures": ["DistilBertForMaskedLM"]}, {}, "is not trained for text-classification"),
        ({}, {"task": "zero-shot-classification"}, "no label for entailment"),
        ({}, {"classes": ["positive"]}, "does not fit the model's labels"),
        ({"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}, {}, "code of its own"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(saved, tmp_path, config, keys, words):
    folder = changed(saved, tmp_path / "net", **config)
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    with pytest.raises(mes.MesError, match=words):
        fitted(huggingface=folder, **keys)
    assert not (tmp_path / "ran").exists()


@pretrained
def test_the_manuals_sentence_encoder_saves_and_loads(cli, tmp_path):
    section = (ROOT / "docs/services.md").read_text("utf-8").partition("## A sentence encoder")[2]
    module, experts = re.findall(r"^```\w+\n(.*?)^```", section, re.DOTALL | re.MULTILINE)[:2]
    table = ROOT / "configs/data/reviews.csv"
    (tmp_path / "encoder.py").write_text(module)
    (tmp_path / "s.yaml").write_text(f"data: {{train: {table}, label: verdict, id: id}}\n{experts}")
    assert cli("check", "s.yaml").code == cli("fit", "s.yaml", "-o", "m.mes").code == 0
    assert (tmp_path / "m.mes").stat().st_size < 1_000_000
    del sys.modules["encoder"]
    new = {"text": ["This toaster is a delight to use.", "The toaster stopped working after a day."]}
    assert mes.load("m.mes", trust=True).decide(new).label.tolist() == ["positive", "negative"]
