"""Label Studio's JSON as one vote a row. Each result is a vote or a truth, or is counted as left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from mes.errors import MesError, warn
from mes.tables.jsonl import tables_of
from mes.tables.nested import Row, flat, one_label
from mes.tables.records import Documents
from mes.tables.table import Table

_REGION = {"x", "start", "points", "rle", "ranges", "sequence"}
_SINGLE_VALUES = ("rating", "number", "datetime", "selected")


@dataclass
class Task:
    line: int
    data: Row
    annotations: dict[Any, Row] = field(default_factory=dict)
    unused: dict[str, int] = field(default_factory=dict)
    """How many predictions and drafts it has."""


def pieces(documents: Documents) -> Iterator[Table]:
    left_out: Counter[str] = Counter()
    rows: list[tuple[int, Row]] = []
    tasks: dict[Any, Task] = {}
    try:
        for line, record in documents:
            _add_record(tasks, line, record)
        for id, task in tasks.items():
            line = task.line
            rows += [(line, row) for row in _rows(id, task, left_out)]
    except MesError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise MesError(
            f"{documents.place(line)} is no Label Studio task ({type(error).__name__}: {error}). "
            "Export the project as JSON, or set `format: json` to read any objects as they are."
        ) from error
    causes = "; ".join(f"{cause}: {count:,}" for cause, count in left_out.items() if count)
    if not any(key.startswith(("answer_", "gold_")) for _, row in rows for key in row):
        raise MesError(
            f"{documents.path} has no choice, rating or taxonomy, nor a text, for a whole task or item. "
            f"Export annotated tasks; boxes and spans are no votes. Left out are {causes or 'none'}."
        )
    if causes:
        warn(f"{documents.path}: left out are {causes}.")
    return tables_of(documents, lambda: iter(rows))


def _add_record(tasks: dict[Any, Task], line: int, record: Row) -> None:
    """A storage has a file for each annotation, with its task inside or with the task's others beside it."""
    if "result" in record:
        own, annotations = record["task"], [record]
    else:
        own, annotations = record, record["annotations"]
    task = tasks.setdefault(own["id"], Task(line, flat(own["data"], "data")))
    task.unused = {kind: len(own.get(kind) or ()) for kind in ("predictions", "drafts")}
    for at, annotation in enumerate(annotations):
        key = annotation.get("id", at), _annotator(annotation)
        if _time(annotation) >= _time(task.annotations.get(key, {})):
            task.annotations[key] = annotation


def _rows(id: Any, task: Task, left_out: Counter[str]) -> list[Row]:
    """Each annotator's latest answers. One that is marked as ground truth is the truth, and so no vote."""
    left_out.update(task.unused)
    votes: dict[tuple[str | None, int | None], Row] = {}
    for annotation in sorted(task.annotations.values(), key=_time):
        if cause := _why_void(annotation):
            left_out[cause] += 1
            continue
        who = None if annotation.get("ground_truth") else _annotator(annotation)
        prefix = "gold" if who is None else "answer"
        for item, answers in _answers(annotation["result"], left_out).items():
            left_out["annotations that a later one replaces"] += (who, item) in votes
            votes[who, item] = {f"{prefix}_{name}": answer for name, answer in answers.items()}
    return [
        {"id": id if item is None else f"{id}#{item}", "annotator": who} | task.data | answers
        for (who, item), answers in (votes or {(None, None): {}}).items()
    ]


def _time(annotation: Row) -> str:
    return annotation.get("updated_at") or annotation.get("created_at") or ""


def _annotator(annotation: Row) -> str:
    user = annotation.get("completed_by") or "unknown"
    return str(user.get("id", user.get("email")) if isinstance(user, dict) else user)


def _why_void(annotation: Row) -> str | None:
    if annotation.get("was_cancelled"):
        return "skipped annotations"
    reviews = sorted(annotation.get("reviews") or (), key=_time)
    failed_review = reviews and reviews[-1].get("accepted") is False
    if failed_review or annotation.get("last_action") == "rejected":
        return "annotations that a reviewer rejected"
    return None if annotation["result"] else "empty annotations"


def _answers(results: list[Row], left_out: Counter[str]) -> dict[int | None, Row]:
    """The answer to each question: under None for the whole task, and else under its item's number."""
    answers: dict[int | None, Row] = defaultdict(dict)
    for result in results:
        value = result.get("value") or {}
        if _REGION & value.keys():
            left_out["results for a region"] += 1
        elif (answer := _answer(value)) is None:
            left_out[f"results of the type {result.get('type')!r} without an answer that can be read"] += 1
        else:
            own = answers[result.get("item_index")]
            question = result["from_name"]
            own[question] = one_label([own[question], answer]) if question in own else answer
    return answers


def _answer(value: Row) -> Any:
    """Several choices make one label, as does a path in a taxonomy. Several lines make one text."""
    if chosen := [*value.get("choices", ()), *value.get("taxonomy", ())]:
        return one_label(chosen)
    if text := value.get("text"):
        return text if isinstance(text, str) else " ".join(text)
    return next((value[key] for key in _SINGLE_VALUES if value.get(key) is not None), None)
