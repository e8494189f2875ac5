"""`extract` takes an expert's answer out of its reply."""

import pytest

import mes
from mes.export import export_onnx

pytestmark = pytest.mark.filterwarnings("error")


def fitted(truth, extract="answer is (.+)", classes=None, **keys):
    experts = {"llm": {"column": "reply", "extract": extract, **keys}}
    replies = {"reply": [f"So the answer is {label}" for label in truth]}
    return mes.Ensemble(experts, classes=classes, combiner="majority", cv=None).fit(replies, truth)


def decided(model, *replies):
    decision = model.decide({"reply": list(replies)})
    return [None if reason else label for label, reason in zip(decision.label, decision.reason, strict=True)]


def test_the_last_match_counts_and_a_reply_without_one_is_no_answer(tmp_path):
    fitted(["7", "8"], classes="open").save(tmp_path / "model.mes")
    replies = "Maybe the answer is 3\nNo, the answer is 4 apples", "I cannot tell", None
    assert decided(mes.load(tmp_path / "model.mes"), *replies) == ["4 apples", None, None]


def test_a_reply_may_be_longer_than_an_answer():
    assert decided(fitted(["7", "8"], classes="open"), "Hmm. " * 2000 + "The answer is 9") == ["9"]


def test_a_class_is_found_inside_a_sentences_marks_and_then_mapped():
    model = fitted(["spam", "ham", "e.g."], map={"junk": "spam"})
    replies = [f"The answer is {said}" for said in ("**spam**.", "(ham)", '"junk"', "e.g.")]
    assert decided(model, *replies) == ["spam", "ham", "spam", "e.g."]
    with pytest.raises(mes.MesError, match="eggs"):
        decided(model, "The answer is eggs")


@pytest.mark.parametrize("pattern", [r"\b[AB]\b", r"is (A)|is (B)"])
def test_the_whole_match_or_the_group_that_took_part(pattern):
    assert decided(fitted(["A", "B"], pattern), "It is B, surely", "It is A") == ["B", "A"]


def test_a_function_is_extracted_from_too():
    experts = {"llm": {"callable": lambda X: [f"I say {x:.0f}!" for x in X[:, 0]], "extract": r"(\d+)"}}
    model = mes.Ensemble(experts, combiner="majority", cv=None).fit([[0], [1]] * 3, [0, 1] * 3)
    assert model.decide([[1], [0]]).label.tolist() == [1, 0]


def test_a_pattern_that_misses_often_is_warned_of():
    with pytest.warns(
        mes.MesWarning, match="finds nothing in 50% of the replies, such as 'So the answer is B'"
    ):
        fitted(["A", "B"] * 3, "is (A)")


def test_a_broken_pattern_is_refused():
    with pytest.raises(mes.MesError, match=r"experts.llm.extract: is no regular expression"):
        fitted(["A", "B"], "is (")


def test_export_is_refused(tmp_path):
    with pytest.raises(mes.MesError, match=r"'llm'.*`extract`"):
        export_onnx(fitted(["A", "B"]), tmp_path / "model.onnx")
