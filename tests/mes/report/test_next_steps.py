import html
import re
from dataclasses import replace
from pathlib import Path

import pytest

import mes
from mes.metrics.results import Traits
from mes.presentation.conclusion import conclude
from mes.presentation.instructions import InPython, Subject
from mes.presentation.next_steps import next_steps
from tests.simulation import write_csv

SPEC, MODEL = Subject(Path("s.yaml"), False), Subject(Path("m.mes"), True, ["t.csv"], trust=True)
AUDIT = {
    "rejected": 5,
    "rejected_checked": 5,
    "looks_random": True,
    "max_error": 0.02,
    "guarantee_holds": None,
}


@pytest.fixture
def good(soft):
    """A result that calls for nothing but its use."""
    experts = {"a": 0.5, "b": 0.8, "c": 0.7}
    costs = {"excess_cost": 1.0, "zero_reject_excess_cost": 2.0, "effectiveness": 1.0}
    return replace(soft.result, n=500, zero_reject_accuracy=0.9, experts=experts, drift=[], **costs)


def advice(result, subject=SPEC):
    return " | ".join(" ".join([step.words, *step.commands]) for step in next_steps(result, subject))


def cascade(total):
    everyone = {"mean_price": 0.3, "total_cost": 1.3, "zero_reject_accuracy": 0.9}
    prices = dict.fromkeys("abc", 0.1)
    return {
        "mean_price": 0.1,
        "total_cost": total,
        "prices": prices,
        "ask_all": everyone,
        "best_fixed": everyone,
    }


def test_a_good_result_is_only_to_be_used(good):
    assert [step.commands for step in next_steps(good, MODEL)] == [
        ["mes predict m.mes TABLE -o decisions.csv --trust"]
    ]


@pytest.mark.parametrize(
    ("changes", "subject", "words"),
    [
        (
            {"zero_reject_accuracy": 0.7},
            SPEC,
            "Use “b” alone, or look for a way to combine that beats it: mes compare s.yaml",
        ),
        ({"zero_reject_accuracy": 0.7}, MODEL, "with `mes compare` on the model's spec"),
        ({"zero_reject_accuracy": 0.798}, SPEC, "The lead of “b” may be chance"),
        ({"zero_reject_accuracy": 0.99}, SPEC, "Label more rows: 500 samples"),
        ({"effectiveness": -0.1}, MODEL, "mes retune m.mes --reject none -o m-retuned.mes"),
        ({"drift": ["x"]}, MODEL, "mes update m.mes t.csv -o m-updated.mes"),
        ({"drift": ["x"]}, SPEC, "`data.train`"),
        ({"drift": ["x"], "traits": Traits(cascade=True)}, MODEL, "mes update"),
        ({"cascade": cascade(1.4)}, SPEC, "cascade: null"),
        ({"audit": AUDIT}, MODEL, "Label more of the accepted"),
        ({"traits": Traits(guard=True)}, SPEC, "--foreign TABLE"),
        ({"foreign": {"far": 0.4}}, SPEC, "foreign: auto"),
    ],
)
def test_the_first_step_follows_from_the_result(good, changes, subject, words):
    assert words in advice(replace(good, **changes), subject).split(" | ")[0]


@pytest.mark.parametrize(
    ("rule", "words"), [("guarantee", "`max_error`"), ("cost", "the costs"), ("chow", "Loosen")]
)
def test_a_model_that_rejects_everything_is_not_to_be_used(good, rule, words):
    said = advice(replace(good, accepted_error=None, traits=Traits(reject=rule)))
    assert words in said
    assert "predict" not in said


def test_nor_is_one_that_accepts_next_to_nothing(good):
    said = advice(replace(good, reject_rate=0.995, traits=Traits(reject="cost")))
    assert "the costs" in said
    assert "predict" not in said


@pytest.mark.parametrize("changes", [{"traits": Traits(costs_by_class=True)}, {"cascade": cascade(1.1)}])
def test_where_accuracy_is_not_the_aim_an_expert_wins_only_by_its_cost(good, changes):
    dearer = replace(good, zero_reject_accuracy=0.7, expert_costs={"a": 5, "b": 4, "c": 3}, **changes)
    assert "alone" not in advice(dearer) + conclude(dearer).headline
    cheaper = replace(dearer, expert_costs={"a": 5, "b": 4, "c": 0.5})
    assert advice(cheaper).startswith("Use “c” alone")
    assert conclude(cheaper).headline.endswith("The best expert alone is cheaper than the combination.")


@pytest.mark.parametrize(
    ("changes", "call"),
    [
        ({}, "model.save("),
        ({"effectiveness": -0.1}, 'reject="none"'),
        ({"excess_cost": None}, "costs="),
        ({"drift": ["x"]}, "model.update("),
        ({"cascade": cascade(1.4)}, "cascade=None"),
        ({"traits": Traits(unused_prices=True)}, 'cascade="auto"'),
        (None, "audit="),
    ],
)
def test_the_steps_in_python_run(good, soft, changes, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = soft.engine.estimate(soft.outputs) if changes is None else replace(good, **changes)
    code = "\n".join(line for step in next_steps(result, InPython()) for line in step.commands)
    assert call in code
    priced = soft.engine.retune(prices={"a": 0.1})
    exec(code, {"mes": mes, "model": priced, "X": soft.outputs, "X_new": soft.outputs, "y": soft.y})


def test_a_report_from_python_names_calls_and_no_files(good, page):
    text = page(replace(good, effectiveness=-0.1)).text
    assert 'model.retune(reject="none")' in text
    assert "mes retune" not in text


@pytest.mark.parametrize("labelled", [True, False])
def test_the_report_has_the_terminals_steps(soft, cli, labelled):
    answers = {name: posteriors.argmax(axis=1) for name, posteriors in soft.outputs.items()}
    mes.Ensemble({name: {"column": name} for name in answers}).fit(answers, soft.y).save("m.mes")
    write_csv("a<b>.csv", answers | ({"label": soft.y} if labelled else {}))
    shown = cli("evaluate", "m.mes", "a<b>.csv", "--report", "page.html").out
    steps = re.search('<ol class="steps">(.*)</ol>', Path("page.html").read_text("utf-8"), re.DOTALL)[1]
    assert "<b>" not in steps
    on_the_page = html.unescape(re.sub("<[^>]*>", "", steps)).split()
    in_the_terminal = shown.partition("What to do next")[2].partition("\n\n")[0].replace("`", "").split()
    assert "mes" in on_the_page
    assert on_the_page == [word for word in in_the_terminal if word not in ("-", "•")]


WORSE = {"column": "language", "kinds": {"sw": {"clearly_worse": True, "accepted_error": 0.3}}}


@pytest.mark.parametrize(
    ("changes", "subject", "words"),
    [
        ({"by": WORSE, "traits": Traits(reject="guarantee")}, SPEC, "`per: language`"),
        ({"by": WORSE, "traits": Traits(reject="guarantee")}, InPython(), "the guarantee's `per`"),
        ({"by": WORSE}, InPython(), "“language” as `context`"),
        ({"zero_reject_accuracy": 0.7}, InPython(), "`mes.compare`"),
        ({"traits": Traits(guard=True)}, InPython(), "as `foreign`"),
        ({"foreign": {"far": 0.4}}, InPython(), 'foreign="auto"'),
    ],
)
def test_a_step_is_worded_for_where_it_is_taken(good, changes, subject, words):
    assert words in advice(replace(good, **changes), subject).split(" | ")[0]
