"""What Babel writes in many locales reads back equal, so that different values never merge."""

import datetime
import random
import re
from decimal import Decimal

import pytest
from babel import Locale
from babel.dates import format_date
from babel.numbers import format_currency, format_decimal, get_territory_currencies

import mes
from mes.open_answers.matching import Matcher

LOCALES = re.findall(
    r"\w+",
    """en_US en_GB en_IN en_ZA de_DE de_CH de_AT fr_FR fr_CH fr_CA es_ES es_MX pt_BR it_IT nl_NL sv_SE nb_NO
    da_DK fi_FI pl_PL cs_CZ hu_HU ro_RO el_GR ru_RU uk_UA tr_TR he_IL ar_EG ar_SA fa_IR hi_IN bn_BD th_TH
    vi_VN id_ID ms_MY ja_JP ko_KR zh_CN""",
)
ROWS = 40

pytestmark = pytest.mark.filterwarnings("error")


def values(match, written, truth):
    """What a lone expert's answers are read as, after fitting on those of every other row."""
    engine = mes.Engine(classes="open", match=match, combiner="majority", cv=None, n_jobs=1)
    return engine.fit({"a": written[::2]}, truth[::2]).decide({"a": written}).value.tolist()


def amounts(locale):
    dice = random.Random(locale)
    return [
        Decimal(dice.choice((1, -1)) * dice.randrange(1, 10 ** dice.randint(1, 10))).scaleb(
            -dice.choice((0, 2))
        )
        for _ in range(ROWS)
    ]


@pytest.mark.parametrize("is_stated", [True, False], ids=["stated", "learned"])
@pytest.mark.parametrize("locale", LOCALES)
def test_amounts(locale, is_stated):
    own = get_territory_currencies(Locale.parse(locale).territory)[0]
    digits = {"locale": locale, "numbering_system": "default"}
    forms = (
        lambda value: format_decimal(value, **digits),
        lambda value: format_currency(value, own, currency_digits=False, **digits),
        lambda value: format_currency(value, "USD", format_type="accounting", locale=locale),
    )
    truth, match = amounts(locale), {"rule": "number", "locale": {"a": locale} if is_stated else None}
    for form in forms:
        found = values(match, list(map(form, truth)), [float(value) for value in truth])
        assert found == [f"{value.normalize():f}" for value in truth]


@pytest.mark.parametrize("is_stated", [True, False], ids=["stated", "learned"])
@pytest.mark.parametrize("locale", LOCALES)
def test_dates(locale, is_stated):
    dice = random.Random(locale)
    truth = [datetime.date(1970, 1, 1) + datetime.timedelta(dice.randrange(30_000)) for _ in range(ROWS)]
    match = {"rule": "date", "locale": {"a": locale} if is_stated else None}
    # Without a locale, a month that two languages name alike, as Polish and Croatian do, is not read.
    for style in ("short", "medium", "long", "full")[: None if is_stated else 1]:
        written = [format_date(day, style, locale=locale) for day in truth]
        assert values(match, written, truth) == [day.isoformat() for day in truth], written[0]


def test_a_month_that_languages_disagree_on_needs_a_locale():
    stated = [Matcher.of({"rule": "date", "locale": locale}) for locale in ("pl", "hr", None)]
    assert [own.key("5 listopada 2021") for own in stated] == ["2021-11-05", "2021-10-05", "5 listopada 2021"]


@pytest.mark.parametrize("match", ["text", "number", "date"])
def test_any_jumble_has_a_key(match):
    dice, matcher = random.Random(0), Matcher.of(match)
    pieces = [*"0123456789" * 3, *".,- +()/'$%e:^*{}\\½²٣٫−年\0\ud800"]
    pieces += ["2021", "USD ", r"\frac{", "Mar", " pm"]
    for _ in range(3000):
        key = matcher.key("1" + "".join(dice.choices(pieces, k=dice.randint(1, 9))))
        assert key
        assert match == "text" or matcher.key(key) == key
