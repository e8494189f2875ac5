"""The sample logs of lm-evaluation-harness, one a model."""

import itertools
import re
import string
from pathlib import Path
from typing import Any

import numpy as np

from mes.classes import Classes, ordered, spelling
from mes.errors import MesError, listing
from mes.spec.guess import grades, open_answers, roles
from mes.spec.guess.draft import Draft
from mes.tables import Table
from mes.tables.harness import FINAL_ANSWER, METRICS, RIGHT_CHOICE, choice_column

_RESPONSE = r"filtered_resps_\d+(_0)?"
_LOG_NAME = r"samples_(.+)_\d{4}-\d\d-\d\dT.*"
_INVALID = "[invalid]"  # what a filter writes where it finds nothing
_NO_ANSWER = "the question, the truth or a grade, and not the model's filtered answer"


def is_log(table: Table) -> bool:
    own = {original.name for original in table.column_origins.values()}
    return {"doc_id", "target"} <= own and any(re.fullmatch(_RESPONSE, name) for name in own)


def refuse_several_tasks(paths: list[str]) -> None:
    tasks = sorted({found[1] for path in paths if (found := re.fullmatch(_LOG_NAME, Path(path).name))})
    if len(tasks) > 1:
        raise MesError(
            f"these logs are of several tasks ({listing(tasks)}). Give those of one, as in "
            f"--from FOLDER/*/samples_{tasks[0]}_2*."
        )


def usual_truth(table: Table, notes: list[str]) -> str | None:
    """Where `target` is not what the models answer with, the column that the reader adds."""
    columns = {own.name: name for name, own in reversed(table.column_origins.items())}
    if not is_log(table):
        return None
    if FINAL_ANSWER in columns:
        notes.append(f"The targets are worked solutions, and {FINAL_ANSWER!r} is what follows their ####.")
        return FINAL_ANSWER
    if RIGHT_CHOICE in columns and not _labels(table, columns, columns["target"]):
        notes.append(f"The targets are texts, and {RIGHT_CHOICE!r} is the number of the right choice.")
        return RIGHT_CHOICE
    return None


def find_models(draft: Draft) -> None:
    """One expert a file. The log's other columns hold the question, the truth or a grade."""
    if draft.named("choice"):
        roles.find_classes(draft)
        for name in draft.named("choice"):
            _add_multiple_choice(draft, draft.table.column_origins[name].origin)
    else:
        _add_generations(draft)
        grades.follow_grades(draft)
    draft.notes.append(f"Logs of lm-evaluation-harness, with the answers of {listing(draft.experts, 30)}.")
    draft.leave_out(draft.rest, _NO_ANSWER)


def _add_generations(draft: Draft) -> None:
    """The answers that the models wrote themselves."""
    if more := draft.named("filtered_resps_(1|0_1)"):
        raise MesError(
            f"{draft.table.where(0, more[0])}: this log has neither one answer a question nor a score for "
            "each choice. Give logs of a multiple-choice task, or of generation with a filter that keeps "
            "one answer."
        )
    columns = draft.named("filtered_resps_0(_0)?")
    if not open_answers.find_experts(draft, columns):
        roles.find_classes(draft)
        for column in columns:
            draft.add(draft.table.origin_of(column).name, {"column": column, "unknown": "ignore"})
        draft.use(columns)
    for expert in draft.experts.values():
        expert["map"] = {_INVALID: None}


def _add_multiple_choice(draft: Draft, file: int) -> None:
    table, own = draft.table, draft.columns_of(file)
    labels = _labels(table, own, draft.truth)
    if not labels:
        raise MesError(
            f"{table.origin}: {draft.truth!r} ({listing(draft.known.names, 3)}) is not the number of the "
            f"right choice. Name a column that is, counted from 0, with --label; {RIGHT_CHOICE} may be one."
        )
    draft.classes = Classes(ordered([*draft.known.names.tolist(), *labels]))
    metric = _graded_metric(draft, own, labels)
    scores, numbered = _scores(own, metric), labels == list(range(len(labels)))
    empty = np.isnan(table.numbers(scores))
    expert: dict[str, Any]
    if (empty.any(axis=1) == empty.all(axis=1)).all():
        template = scores[0].removesuffix("0") + "{class}"
        expert = {
            "columns": template if numbered else dict(zip(labels, scores, strict=True)),
            "output": "scores",
        }
        draft.use(scores)
    else:  # the questions differ in their number of choices, so there is no score for each class
        choice = choice_column(metric)
        expert = {"column": own[choice], "confidence": own[f"{choice}_confidence"]}
        draft.use(expert.values())
        expert |= {} if numbered else {"map": dict(enumerate(labels))}
    draft.add(table.origins[file].name, expert)


def _graded_metric(draft: Draft, own: dict[str, str], labels: list[Any]) -> str:
    """The first of the log's metrics whose grades are those of the choices that it picks."""
    table = draft.table
    places = {spelling(label): place for place, label in enumerate(labels)}
    values, codes = table.categories(draft.truth)
    truth = np.array([*(places[spelling(value)] for value in values), np.nan])[codes]
    differing = {}
    for metric in (metric for metric in METRICS if metric in own):
        choices = table.numbers([own.get(choice_column(metric), own["choice"])])[:, 0]
        differing[metric] = grades.difference(table, own[metric], choices == truth, codes >= 0)
    if not differing:
        return "acc"
    metric = min(differing, key=lambda metric: differing[metric].size)
    grades.settle(draft, differing[metric])
    draft.notes.append(f"{table.origin_of(own[metric]).name!r} is scored as its own {metric} is.")
    return metric if choice_column(metric) in own else "acc"


def _scores(own: dict[str, str], metric: str) -> list[str]:
    names = (f"{metric}_score_{index}" for index in itertools.count())
    return [own[name] for name in itertools.takewhile(own.__contains__, names)]


def _labels(table: Table, own: dict[str, str], truth: str) -> list[Any]:
    """What the truth calls each choice: its number, its text or its letter; nothing if none of these."""
    count = len(_scores(own, "acc"))
    prompts = (own.get(f"arguments_gen_args_{index}_arg_1") for index in range(count))
    texts = [table.categories(name).values if name else [] for name in prompts]
    spellings: list[list[Any]] = [
        list(range(count)),
        [values[0] for values in texts if len(values) == 1],
        list(string.ascii_uppercase[:count]),
    ]
    true = set(map(spelling, table.categories(truth).values))
    return next((own for own in spellings if len(own) == count and true <= set(map(spelling, own))), [])
