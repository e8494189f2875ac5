"""When two answers are the same."""

import sys
from fractions import Fraction

import numpy as np
import pytest

import mes
from mes.open_answers.matching import Matcher
from tests.mes.open_answers.simulated import by_expert, engine, readers, voted

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")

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
        ("- kr 645", "−kr645"),
        ("COVID-19", "covid 19"),
        ("- first item", "First item"),
        ("soft\u00adware", "software"),
        ("\ufeffnew\u200bport\u2060", "Newport"),
        ("\u202bשלום\u202c", "שלום"),
        ("❤\ufe0f it", "❤ it"),
        ("علي", "علی"),
        ("ملـــك", "ملک"),
        ("مُحَمَّد", "محمد"),
        ("خانه\u200cها", "خانهها"),
        ("room ٣", "Room 3"),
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
        ("RM7.42", "7.420 MYR"),
        ("R$ -3,10", "-3.1"),
        ("−kr 2.480,00", "(2,480.00)"),
        ("8.25-", "€ -8,25"),
        ("Rs.500", "₹ 500/-"),
        ("Fr. 12.–", "12 francs"),
        ("CHF 7’150.20", "7 150,2"),
        ("12,34,567", "1.234.567"),
        ("19,90 €", "19,9"),
        ("USD .5", "$0.50"),
        ("2 1/4", "9/4"),
        ("2¼", r"2\frac{1}{4}"),
        (r"\frac{-1}{2}", "-½"),
        ("৪০৭", "۴۰۷"),
        ("٣٫٢٥", "३.२५"),
        ("$18.00.", "18?!"),
        ("The answer is **64**.", r"$\boxed{64}$"),
        (r"1.5 \times 10^{3}", "1500"),
        ("12.0 %", "12%"),
    ],
    "date": [
        ("2021-03-24", "24/03/2021"),
        ("March 4th, 2021", "04-MAR-2021"),
        ("20210304", "Thu, 04 Mar 2021 10:00:00 GMT"),
        ("4. März 2021", "le 4 mars 2021"),
        ("2021年3月4日", "4 de marzo de 2021"),
        ("٢٤/٣/٢٠٢١", "03/24/21 7:05 pm"),
        ("2021-03-04T23:30:00-05:00", "Date: **4 March 2021**."),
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
        ("-₹500", "₹500"),
        ("-R$ 2,00", "R$ 2,00"),
        ("kr-645", "kr 645"),
        ("8.25-", "8.25"),
        ("- 8.25", "8.25"),
        ("(8.25)", "8.25"),
        ("A-", "A"),
        ("-x", "x"),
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
        ("5K", "5"),
        ("2 M€", "2 €"),
        ("50¢", "$50"),
        ("<5", "5"),
        ("5.00 CR", "5"),
        ("(5.00)", "5"),
        ("12 50", "1250"),
        ("(3,4)", "-3.4"),
    ],
    "date": [
        ("31/02/2021", "2021-03-03"),
        ("March 2021", "2021-03-01"),
        ("before 4 March 2021", "2021-03-04"),
        ("4 March 1921", "4 March 21"),
        ("4-5 March 2021", "4 March 2021"),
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
    number_key = Matcher.of("number").key
    rng = np.random.default_rng(0)
    for top, bottom, power in rng.integers((-(10**7), 1, -9), (10**7, 40, 9), (300, 3)).tolist():
        for text in (f"{top}/{bottom}", f"{top / 100:,.2f}", f"{top / 1000:.3f}e{power}"):
            value = Fraction(text.replace(",", ""))
            assert Fraction(number_key(text)) == value
            assert number_key(text) == number_key(f"{value.numerator}/{value.denominator}")


@pytest.mark.parametrize("match", ["text", "number", "date"])
def test_no_answer_loses_its_whole_key(match):
    key = Matcher.of(match).key
    for text in ("-" + " " * 4990 + "x", "9" * 5000, "1," * 2500, "...", "\x00", "\ud800", "٣", "\u200b"):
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
