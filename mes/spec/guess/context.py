"""Spare columns that may say what kind of sample a row is. Whether they help is found out by fitting."""

import dataclasses
import re

from mes.errors import listing
from mes.spec.guess import trained
from mes.spec.guess.draft import Draft, words
from mes.spec.guess.roles import is_truth_name

_FEWEST_ROWS = 200
_AFTER_THE_FACT = re.compile(
    r"\b(answer|label|correct|right|wrong|error|gold|truth|solution|explanation|rationale|review|"
    r"annotat|verif|check|audit|resol|outcome|result|final|score|acc|match|pred|conf|prob)"
)
"""The words of columns that people or graders fill in once the truth is known, or that experts wrote."""


def leave_spare(draft: Draft, cause: str) -> None:
    """Leave out the columns without a role, and note those that could be a context."""
    if len(draft.table) >= _FEWEST_ROWS:
        names = [name for name in draft.rest if _may_be_known_before(draft.own_name(name))]
        kinds = trained.sort_features(dataclasses.replace(draft, rest=names, left_out={}, notes=[]))
        draft.spare = [*kinds.categories, *kinds.texts, *kinds.numbers]
    draft.leave_out(draft.rest, cause)


def _may_be_known_before(name: str) -> bool:
    return not is_truth_name(name) and not _AFTER_THE_FACT.search(words(name))


def adopt(draft: Draft, helpful: list[str], leaking: list[str]) -> None:
    """Make the `helpful` spare columns the context, and say why the `leaking` ones are none."""
    draft.data.pop("context", None)
    if helpful:
        draft.data["context"] = helpful
        draft.notes.append(
            f"What kind of sample a row is, by {listing(helpful, 4)}, helps to decide it. Remove from "
            "`context` any column that a new sample will not have."
        )
    moved = {*helpful, *leaking}
    kept = {cause: [name for name in names if name not in moved] for cause, names in draft.left_out.items()}
    draft.left_out = {cause: names for cause, names in kept.items() if names}
    draft.leave_out(leaking, "nearly gives the truth away; if it is known before, add it to `context`")
