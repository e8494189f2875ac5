"""A reader of a known format uses each result, or counts it as left out."""

import csv
import io
import json

import pytest

from mes.errors import MesError, MesWarning
from mes.tables import Source, read

VOTES = {"expert": "annotator", "label": "answer_pet"}


def result(value, **more):
    return {"from_name": "pet", "to_name": "photo", "type": next(iter(value)), "value": value} | more


def annotation(who, *results, **more):
    return {"id": who, "completed_by": who, "result": list(results)} | more


def chose(who, choice, **more):
    return annotation(who, result({"choices": [choice]}), **more)


@pytest.fixture
def export(source, cells):
    """The votes in an export of one task."""

    def votes(*annotations, **more):
        task = {"id": 1, "data": {"photo": "a.png"}, "annotations": annotations} | more
        return cells(read([source(json.dumps([task]), "export.json", long=VOTES)], id="id"))

    return votes


@pytest.mark.parametrize(
    ("value", "vote"),
    [
        ({"text": ["a grey", "cat"]}, "a grey cat"),
        ({"taxonomy": [["pet", "cat"], ["wild"]]}, "pet/cat|wild"),
        ({"rating": 4}, 4),
        ({"number": 0}, 0),
        ({"datetime": "2021-03-04"}, "2021-03-04"),
        ({"selected": "left"}, "left"),
    ],
)
def test_each_kind_of_whole_answer_is_a_vote(export, value, vote):
    assert export(annotation(1, result(value)))["annotator_1"] == [vote]


def test_each_item_of_a_task_is_a_sample(export):
    items = (result({"choices": [pet]}, item_index=at) for at, pet in enumerate(("cat", "owl")))
    table = export(annotation(1, *items))
    assert (table["id"], table["annotator_1"]) == (["1#0", "1#1"], ["cat", "owl"])


@pytest.mark.parametrize(
    ("void", "cause"),
    [
        (chose(2, "spam", reviews=[{"accepted": False}]), "a reviewer rejected"),
        (chose(2, "spam", last_action="rejected"), "a reviewer rejected"),
        (chose(2, "spam", was_cancelled=True), "skipped annotations"),
        (annotation(2), "empty annotations"),
        (annotation(2, result({"labels": ["name"], "start": 0, "end": 3})), "for a region"),
        (
            annotation(2, result({"ranker": {"rank": ["a", "b"]}})),
            "'ranker' without an answer that can be read",
        ),
    ],
)
def test_what_is_no_vote_is_counted(export, void, cause):
    with pytest.warns(MesWarning, match=f"{cause}: 1"):
        table = export(chose(1, "cat"), void)
    assert (table["annotator_1"], "annotator_2" in table) == (["cat"], False)


def test_the_last_review_counts(export):
    reviews = [{"accepted": True, "created_at": "2024-02"}, {"accepted": False, "created_at": "2024-01"}]
    assert export(chose(1, "cat", reviews=reviews))["annotator_1"] == ["cat"]


def test_predictions_and_drafts_are_counted(export):
    with pytest.warns(MesWarning, match="predictions: 2; drafts: 1"):
        export(chose(1, "cat"), predictions=[7, 8], drafts=[chose(2, "owl")])


@pytest.mark.parametrize("name", ["{}.json", "{}"])
@pytest.mark.parametrize("is_task_outside", [True, False])
def test_a_storage_has_a_file_for_each_annotation(source, cells, tmp_path, name, is_task_outside):
    for id, pet in enumerate(("cat", "owl")):
        task, so_far = {"id": id, "data": {"photo": f"{id}.png"}}, []
        for who in (1, 2):
            so_far.append(chose(who, pet))
            record = task | {"annotations": so_far} if is_task_outside else so_far[-1] | {"task": task}
            source(json.dumps(record, indent=1), "store/" + name.format(2 * id + who))
    table = cells(read([Source(path=str(tmp_path / "store"), long=VOTES)], id="id"))
    assert table["annotator_1"] == table["annotator_2"] == ["cat", "owl"]


@pytest.fixture
def batch(source, cells):
    """The columns of an MTurk batch with these answers."""

    def columns(*answers):
        text = io.StringIO()
        writer = csv.DictWriter(text, ["HITId", "WorkerId", *answers[0]])
        writer.writeheader()
        writer.writerows({"HITId": f"h{at}", "WorkerId": "w"} | own for at, own in enumerate(answers))
        return cells(read([source(text.getvalue())]))

    return columns


def buttons(chosen, names):
    return {f"Answer.{name}": str(name in chosen).lower() for name in names}


def packed(**form):
    return {"Answer.taskAnswers": json.dumps([form])}


def test_several_choices_make_one_label(batch):
    table = batch(packed(pet={"labels": ["wild", "cat"]}), packed(pet={"labels": ["owl"]}))
    assert table["Answer.pet.labels"] == ["cat|wild", "owl"]
    boxes = ["pet.cat", "pet.owl", "pet.wild"]
    assert batch(buttons(boxes[::2], boxes), buttons(boxes[1:2], boxes))["Answer.pet"] == ["cat|wild", "owl"]


def test_an_option_may_have_a_point(batch):
    names = ["score.0.5", "score.1.0", "score.2"]
    assert batch(*(buttons([name], names) for name in names))["Answer.score"] == ["0.5", "1.0", "2"]


def test_each_group_of_buttons_is_a_question(batch):
    names = ["pet.cat.on", "pet.owl.on", "light.dim.on", "light.good.on"]
    table = batch(buttons(names[::2], names), buttons(names[1:3], names))
    assert (table["Answer.pet"], table["Answer.light"]) == (["cat", "owl"], ["dim", "dim"])


def test_a_cut_form_is_refused(batch):
    with pytest.raises(MesError, match=r"line 3, column 'Answer\.taskAnswers' is not one form's answers"):
        batch(packed(pet="cat"), {"Answer.taskAnswers": '[{"pet": "o'})
