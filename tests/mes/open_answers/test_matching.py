"""When two answers are the same."""

import sys
from fractions import Fraction

import numpy as np
import pytest

import mes
from mes.open_answers.matching import Matcher
from tests.mes.open_answers.simulated import by_expert, engine, readers, voted

number_key, text_key = Matcher.of("number").key, Matcher.of("text").key
SAME = {
    "exact": [("007", " 007 "), (7, "7"), ("7", 7.0)],
    "text": [
        ("New York", "  new   york!"),
        ("ＡＢＣ", "abc"),
        ("Straße", "STRASSE"),
        ("café", "cafe\u0301"),
        ("don’t", "dont"),
        ("May 14, 1972", "may 14 1972."),
        ("1990–1995", "1990 - 1995"),
        ("−5", "-5"),
    ],
    "number": [
        ("$1,260.00", "1260"),
        ("1.260,00 €", "1 260"),
        ("USD 1'260", "1.26e3"),
        ("1/2", ".50"),
        (r"\frac{2}{6}", "1/3"),
        ("-$5", "−5.0"),
        ("-0.0", "0"),
        ("007", "+7"),
        ("１２", "12"),
    ],
}
DIFFERENT = {
    "exact": [("007", "7"), ("1.0", "1"), ("a", "A"), ("a b", "ab")],
    "text": [
        ("1.5", "15"),
        ("-5", "5"),
        ("–5", "5"),
        ("-.5", ".5"),
        ("-$5", "$5"),
        ("[1, 2]", "12"),
        ("1, -2", "1, 2"),
        ("1/2", "1-2"),
        ("10²", "102"),
        ("1½", "11⁄2"),
        ("?", "!"),
        ("C++", "C"),
        ("007", "7"),
    ],
    "number": [
        ("1,26", "126"),
        ("12%", "12"),
        ("1/3", "0.3333333333333333"),
        ("9007199254740993", "9007199254740992"),
        ("1/0", "2/0"),
        ("--5", "5"),
        ("5 kg", "5"),
        ("2²", "22"),
        ("1½", "11/2"),
        ("1e999999", "1e999998"),
        ("abc", "ABC"),
    ],
}


def pairs(table):
    return pytest.mark.parametrize(("match", "one", "other"), [(m, *p) for m in table for p in table[m]])


@pairs(SAME)
def test_two_forms_of_one_answer_outvote_another(match, one, other):
    assert voted(("else", one, other), match=match).label[0] == str(one).strip()


@pairs(DIFFERENT)
def test_different_answers_do_not(match, one, other):
    assert voted(("else", one, other), match=match).label[0] == "else"


def test_numbers_have_the_value_that_fraction_gives():
    rng = np.random.default_rng(0)
    for top, bottom, power in rng.integers((-(10**7), 1, -9), (10**7, 40, 9), (300, 3)).tolist():
        for text in (f"{top}/{bottom}", f"{top / 100:,.2f}", f"{top / 1000:.3f}e{power}"):
            value = Fraction(text.replace(",", ""))
            assert Fraction(number_key(text)) == value
            assert number_key(text) == number_key(f"{value.numerator}/{value.denominator}")


@pytest.mark.parametrize("key", [text_key, number_key])
def test_no_answer_loses_its_whole_key(key):
    for text in ("-" + " " * 4990 + "x", "9" * 5000, "1," * 2500, "...", "\x00", "\ud800", "٣"):
        assert key(text)


def test_a_users_function_is_saved_by_name_and_needs_trust(tmp_path, monkeypatch):
    (tmp_path / "own_match.py").write_text("def digits(text):\n    return text.strip('#')\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "own_match", raising=False)
    engine(combiner="bayes", match="own_match:digits").fit(*readers(100)).save(tmp_path / "model.mes")
    del sys.modules["own_match"]
    with pytest.raises(mes.MesError, match=r"own_match.digits.*trust"):
        mes.load(tmp_path / "model.mes")
    assert "own_match" not in sys.modules
    decision = mes.load(tmp_path / "model.mes", trust=True).decide(by_expert(("1", "#2", "2#", "2")))
    assert decision.label.tolist() == ["#2"]


def test_a_function_that_fails_is_named_with_the_answer():
    with pytest.raises(mes.MesError, match=r"match: .*float failed on 'many'"):
        voted(("1", "many"), match=float)


def test_a_function_that_finds_nothing_makes_no_two_answers_one():
    assert voted(("else", "a", "b"), match=lambda text: None).label[0] == "else"
