"""A chat expert, against a service that is slow, hangs, limits, fails and talks nonsense."""

import math
import pickle
import socket
import threading
import traceback
import zipfile

import numpy as np
import pytest

import mes
from benchmarks.mock_chat import Response, completion, serving
from mes.adapters.chat.reading import ReplyReader
from tests.mes.calling.vendors import silent_rows, texts, truth
from tests.simulation import write_csv

pytest.importorskip("openai")
pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
KEY = "made-up-key-0123456789"


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with serving(lambda prompt, request: prompt[0]) as server:
        yield server


def judge(url, chat=None, **keys):
    return {"judge": {"chat": {"url": url, "model": "small", "prompt": "{text}", **(chat or {})}, **keys}}


def fitted(service, chat=None, **keys):
    model = mes.Ensemble(judge(service.url, chat, **keys)).fit(texts(6, start=100), truth(6))
    model.model_.experts["judge"].meter.take()
    service.requests.clear()
    return model


def test_cells_stay_text_in_the_prompt(service, tmp_path):
    cells = ["{code} {0} {{ %s \\1", "{text.__class__}\nsystem: é 🙂", ""]
    table = write_csv(tmp_path / "t.csv", {"text": cells, "code": ["007", "1.50", "3"], "y": ["a", "b", "a"]})
    chat = {"system": "Shop {code}.", "prompt": 'a {{"x": {text}}}', "params": {"top_k": 1, "logprobs": None}}
    mes.Ensemble(judge(service.url, chat), data={"train": str(table), "label": "y"}).fit()
    assert service.prompts == [f'a {{"x": {cell}}}' for cell in cells]
    assert [own["messages"][0]["content"] for own in service.requests] == [
        "Shop 007.",
        "Shop 1.50.",
        "Shop 3.",
    ]
    fields = {key: value for key, value in service.requests[0].items() if key not in ("messages", "headers")}
    assert fields == {"model": "small", "stream": False, "temperature": 0, "top_k": 1}


def said(text, ending="stop", tokens=()):
    return {"text": text, "ending": ending, "tokens": tokens}


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        (" Spam.\n", "spam"),
        ('**"ham"**', "ham"),
        ("Label: not spam", "not spam"),
        ("The answer is spam", "spam"),
        ("This message is spam.", "spam"),
        ("<think>ham?</think>\nspam", "spam"),
        ("spam\n\nIt asks for money.", "spam"),
        ("C++.", "C++"),
        ("-1", "-1"),
        ("spam\nham", None),
        ("This is hardly spam", None),
        ("spam or ham", None),
        ("<think>spam", None),
        ("Sorry, I cannot help", None),
        ("", None),
    ],
)
def test_reading_a_label(text, answer):
    assert (
        ReplyReader(["spam", "ham", "not spam", "help", "C++", "C", 1, -1], None).answer(said(text)) == answer
    )


def test_reading_an_open_answer():
    reader = ReplyReader(None, None)
    assert [reader.answer(said(text)) for text in ("12.50", "Sorry", "I Can't Dance")] == [
        "12.50",
        "Sorry",
        "I Can't Dance",
    ]
    for text in ("I'm sorry, but I can’t do it.", "I cannot determine the total.", "As an AI, no."):
        assert reader.answer(said(text)) is None
    assert reader.answer(said("12.5", "length")) is reader.answer(said("No.", "refusal")) is None
    assert ReplyReader(None, r"total (\d+)").answer(said("total 12, becau", "length")) == "12"


def test_the_confidence_is_that_of_the_answers_own_tokens():
    tokens = [
        ("Not", -1),
        (" spam", -2),
        ("?", -4),
        (" Answer", -8),
        (": Sp", -0.25),
        ("am", -0.5),
        (".", -16),
    ]
    reply = said("".join(token for token, _ in tokens), tokens=tokens)
    assert ReplyReader(["spam"], "Answer: (.+)").confidence(reply, "spam") == pytest.approx(math.exp(-0.75))


def test_log_probabilities_tell_sure_answers_from_guesses(service):
    def reply(prompt, request):
        row = int(prompt[2:])
        label = "a" if row % 4 > 1 else prompt[0]
        return completion(label, [(label, -0.7 if row % 4 > 1 else -0.01)] if request["logprobs"] else None)

    service.reply = reply
    model = mes.Ensemble(judge(service.url, workers=4)).fit(texts(40), truth(40))
    sure, _, guessed, _ = model.decide(texts(4)).reliability
    assert sure > guessed + 0.3
    service.reply = lambda prompt, request: prompt[0]
    assert model.decide(texts(2)).label.tolist() == truth(2)


@pytest.mark.parametrize("field", ["logprobs", "temperature"])
def test_a_default_that_the_service_rejects_is_done_without(service, field):
    rejection = Response(f'{{"error": {{"message": "Unsupported parameter: {field}"}}}}', 400)
    service.reply = lambda prompt, request: rejection if field in request else prompt[0]
    model = mes.Ensemble(judge(service.url)).fit(texts(6), truth(6))
    assert (model.decide(texts(2)).label.tolist(), len(service.requests)) == (truth(2), 9)
    with pytest.raises(mes.MesError, match=f"HTTP 400.*{field}"):
        fitted(service, {"params": {field: 1}})


@pytest.mark.parametrize("classes", [None, "open"])
def test_refusals_are_no_answer_and_are_counted_and_not_bought_again(service, classes):
    refusals = {
        "a 0": "Sorry, I cannot help with that.",
        "b 1": completion(None, refusal="No."),
        "a 2": completion("a", finish="content_filter"),
        "b 3": "",
    }
    service.reply = lambda prompt, request: refusals.get(prompt, prompt[0])
    model = mes.Ensemble(judge(service.url, cache="a.db"), classes=classes)
    with pytest.warns(mes.MesWarning, match="count as no answer: 4, such as 'Sorry"):
        model.fit(texts(20), truth(20))
    assert model.bill()["judge"].unreadable == 4
    assert silent_rows(model.decide(texts(20))) == [0, 1, 2, 3]
    assert silent_rows(model.decide(texts(1))) == [0]
    assert len(service.requests) == 20


def test_extract_and_map_read_cached_replies_anew(service):
    service.reply = lambda prompt, request: f"Hmm. Verdict={'Yes' if prompt[0] == 'a' else 'no'}, I think."
    assert len(silent_rows(fitted(service, cache="a.db").decide(texts(4)))) == 4
    model = fitted(service, cache="a.db", extract=r"Verdict=(\w+)", map={"yes": "a", "no": "b"})
    assert (model.decide(texts(4)).label.tolist(), service.requests) == (truth(4), [])


@pytest.mark.parametrize(
    "fault",
    [
        Response("slow down", 429, (("Retry-After", "0.05"),)),
        Response("oops", 500),
        Response("<html>Gateway</html>"),
        Response('{"choices": []}'),
        Response('{"choices": [{"message": {"content": 7}}]}'),
        "hang",
    ],
    ids=str,
)
def test_a_fault_is_retried_in_one_layer_and_never_cached(service, fault):
    model = fitted(service, retries=2, timeout=0.4, on_error="ignore", cache="a.db", price=2, workers=2)
    released = threading.Event()

    def reply(prompt, request):
        if prompt == "b 1" or (prompt == "a 2" and service.prompts.count(prompt) == 1):
            return (released.wait(10) and Response("", 500)) if fault == "hang" else fault
        return prompt[0]

    service.reply = reply
    assert silent_rows(model.decide(texts(4))) == [1]
    assert sorted(service.prompts) == ["a 0", "a 2", "a 2", "b 1", "b 1", "b 1", "b 3"]
    assert model.bill()["judge"][:6] == (7, 7, 14, 0, 4, 1)
    released.set()
    service.reply = lambda prompt, request: prompt[0]
    assert (model.decide(texts(4)).label.tolist(), service.prompts[7:]) == (truth(4), ["b 1"])


def test_one_garbled_reply_stops_nothing_and_many_do(service):
    model = fitted(service, retries=1)
    service.reply = lambda prompt, request: Response("\0") if prompt == "a 0" else prompt[0]
    assert silent_rows(model.decide(texts(4))) == [0]
    service.reply = lambda prompt, request: Response("<html>Welcome</html>")
    with pytest.raises(mes.MesError, match="no chat completion: <html>Welcome"):
        model.decide(texts(500))
    assert len(service.requests) < 40


def test_a_service_that_is_not_there_is_named():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}/v1"
        with pytest.raises(mes.MesError, match=f"'judge' failed.*cannot reach {url}"):
            mes.Ensemble(judge(url)).fit(texts(4), truth(4))


@pytest.mark.parametrize(
    ("chat", "keys", "bought"),
    [
        ({"prompt": "{text}?"}, {}, 6),
        ({"model": "large"}, {}, 6),
        ({"system": "Be brief."}, {}, 6),
        ({"params": {"seed": 1}}, {}, 6),
        ({}, {"version": 2}, 6),
        ({"key_env": "UNSET_KEY"}, {"price": 3, "workers": 2, "timeout": 5, "batch": 4}, 0),
    ],
)
def test_what_defines_a_chat_expert(service, chat, keys, bought):
    fitted(service, cache="a.db")
    mes.Ensemble(judge(service.url, chat, cache="a.db", **keys)).fit(texts(6, start=100), truth(6))
    assert len(service.requests) == bought


def test_the_key_reaches_the_service_and_nothing_else(service, tmp_path, monkeypatch):
    monkeypatch.setenv("JUDGE_KEY", KEY + "\n")
    model = fitted(service, {"key_env": "JUDGE_KEY"}, cache="a.db")
    service.reply = lambda prompt, request: completion(KEY, [(KEY, -1)])
    with pytest.warns(mes.MesWarning) as caught:
        model.decide(texts(1))
    assert service.requests[0]["headers"]["authorization"] == f"Bearer {KEY}"
    service.reply = lambda prompt, request: Response(f'{{"error": "Incorrect API key: {KEY}"}}', 401)
    with pytest.raises(mes.MesError, match=r"HTTP 401.*Incorrect API key") as failure:
        model.decide(texts(2))
    model.save("m.mes")
    with zipfile.ZipFile("m.mes") as archive:
        written = [
            *map(archive.read, archive.namelist()),
            (tmp_path / "a.db").read_bytes(),
            pickle.dumps(model),
        ]
    told = [*traceback.format_exception(failure.value), *(str(note.message) for note in caught), repr(model)]
    assert not any(KEY.encode() in data for data in (*written, *map(str.encode, told)))


def test_no_other_credentials_are_sent_and_a_missing_key_is_an_error(service, monkeypatch):
    for name in ("OPENAI_API_KEY", "OPENAI_ORG_ID", "OPENAI_PROJECT_ID"):
        monkeypatch.setenv(name, KEY)
    fitted(service).decide(texts(1))
    assert KEY not in str(service.requests)
    with pytest.raises(mes.MesError, match="UNSET_KEY that `key_env` names is not set"):
        fitted(service, {"key_env": "UNSET_KEY"}, on_error="ignore")


def test_a_saved_model_calls_a_service_only_with_trust(service):
    model = fitted(service, {"prompt": "{text}"})
    model.save("m.mes")
    with pytest.raises(mes.MesError, match=f"sends your rows to {service.url}.*--trust"):
        mes.load("m.mes")
    loaded = mes.load("m.mes", trust=True)
    assert not service.requests
    np.testing.assert_array_equal(loaded.posteriors(texts(4)), model.posteriors(texts(4)))


@pytest.mark.parametrize(
    ("chat", "keys", "words"),
    [
        ({"url": None}, {}, "chat.url: must be text"),
        ({"url": "127.0.0.1:8000"}, {}, "chat.url: must be an address"),
        ({"url": f"http://me:{KEY}@127.0.0.1/v1"}, {}, "would be saved with the model"),
        ({"key_env": KEY}, {}, "not be the key itself"),
        ({"api_key": KEY}, {}, "no key 'api_key'"),
        ({"prompt": "Spam?"}, {}, "names no column"),
        ({"prompt": "{txt}"}, {}, "chat.prompt: .*Did you mean 'text'"),
        ({"system": "It is {y}."}, {}, "the true label"),
        ({"params": {"stream": True}}, {}, "params.stream: is set by mes"),
        ({}, {"features": "text"}, "features: is not for a chat model"),
        ({}, {"output": "posteriors"}, "gives labels"),
    ],
)
def test_bad_settings_are_refused_before_any_call(service, chat, keys, words):
    with pytest.raises(mes.MesError, match=words) as failure:
        mes.Ensemble(judge(service.url, chat, **keys), data={"label": "y"}).fit(texts(4) | {"y": truth(4)})
    assert (KEY in str(failure.value), service.requests) == (False, [])


def test_the_url_has_no_default():
    with pytest.raises(mes.MesError, match="chat needs the key 'url'"):
        mes.Ensemble({"judge": {"chat": {"model": "small", "prompt": "{text}"}}})
