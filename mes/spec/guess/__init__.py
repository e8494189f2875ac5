"""Guessing a spec from a user's files, with a line on each guess for their owner to check."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mes.classes import ordered
from mes.errors import MesError
from mes.spec.guess import (
    context,
    fields,
    grades,
    harness,
    labelling_rules,
    leaks,
    nested,
    open_answers,
    recorded,
    roles,
    trained,
    unlabelled,
    votes,
)
from mes.spec.guess.draft import Draft
from mes.spec.guess.layouts import GuessedLayout, guess_layout
from mes.tables import Source, read

_FEWEST_TO_SPLIT = 10
_RARE = 4
_WIDE = 50
_NO_EXPERTS = "Check --label, or add the experts' files with --from."


def guess_spec(sources: Sequence[Source], label: str | None, id: str | None) -> Draft:
    layout = guess_layout(sources, label, id)
    try:
        draft = _with_roles(layout, label)
        if draft.truth and (listed := nested.with_accepted_answers(draft)):
            draft = _with_roles(layout._replace(sources=listed), label)
        if draft.voters:
            _from_votes(draft)
        elif draft.truth:
            _from_labelled(draft, layout.suspect)
        else:
            _from_unlabelled(draft)
    except MesError as error:
        raise MesError(" ".join([str(error), *layout.doubts])) from error
    draft.notes += layout.doubts
    draft.sources = list(nested.needed(draft))
    return draft


def _with_roles(layout: GuessedLayout, label: str | None) -> Draft:
    """A draft that knows its id, any voters and any truth."""
    notes, is_given = list(layout.notes), label is not None
    table = read(layout.sources, id=layout.key, label=label)
    if label is None and (label := harness.usual_truth(table, notes)):
        table = read(layout.sources, id=layout.key, label=label)
    if not len(table):
        raise MesError(f"{table.origin} has no rows. Name a table with some.")
    if len(table) == 1 and len(table.names) > _WIDE:
        raise MesError(
            f"{table.origin} is one row of {len(table.names):,} columns. If it is an object that holds the "
            "samples under their ids, write them as a list, or one a line."
        )
    draft = Draft(layout.sources, table, list(table.names), [*table.guesses, *notes], is_given)
    roles.find_id(draft, layout.key)
    draft.leave_out(roles.unusable(draft), "empty, or neither text nor numbers")
    votes.find_voters(draft)
    roles.find_truth(draft, label)
    return draft


def _from_votes(draft: Draft) -> None:
    open_answers.votes_are_open(draft, draft.voters)
    if draft.truth:
        grades.follow_grades(draft)
    if "match" in draft.rules:
        draft.rules["combiner"] = "auto" if draft.truth else "majority"
    else:
        votes.settle_odd_votes(draft)
        votes.choose_combiner(draft)
    if draft.truth:
        hold_out(draft)
        roles.group_repeats(draft, None)
    draft.leave_out(draft.rest, "no votes" if draft.truth else "no votes; if one is the truth, pass --label")


def _from_unlabelled(draft: Draft) -> None:
    unlabelled.leave_bookkeeping(draft)
    fields.leave_other_fields(draft)
    if open_answers.find_voters(draft):
        draft.rules["combiner"] = "majority"
        draft.notes.append(
            "No column of true answers, so they vote. If one is the truth, name it with --label."
        )
        draft.leave_out(draft.rest, "no votes")
    else:
        unlabelled.find_voters(draft)


def _from_labelled(draft: Draft, suspect: str | None) -> None:
    if harness.is_log(draft.table):
        harness.find_models(draft)
    else:
        fields.leave_other_truths(draft)
        _from_columns(draft)
        grades.follow_grades(draft)
    if not draft.experts:
        raise MesError(
            f"{draft.table.origin} has no experts' answers or features beside {draft.truth!r}. "
            + " ".join([*draft.unused(), *(trained.lost_images(draft.table) or [_NO_EXPERTS])])
        )
    draft.rules["combiner"] = "auto"
    hold_out(draft)
    roles.group_repeats(draft, suspect)


def _from_columns(draft: Draft) -> None:
    if open_answers.find_experts(draft, draft.rest):
        roles.find_group_and_weight(draft)
        context.leave_spare(draft, "agrees with neither the truth nor an expert")
    else:
        roles.find_classes(draft)
        roles.find_group_and_weight(draft)
        leaks.leave_copies(draft)
        _find_experts(draft)


def _find_experts(draft: Draft) -> None:
    """Recorded experts where there are any, and trained ones where most columns are features."""
    labelling_rules.find_rules(draft)
    recorded.find_posteriors(draft)
    recorded.find_probabilities(draft)
    answers = recorded.columns_of_classes(draft)
    others = dataclasses.replace(
        draft, rest=[name for name in draft.rest if name not in answers], left_out={}
    )
    features = trained.sort_features(others)
    plain = 0 if draft.per_expert else len(features.numbers) + len(features.categories)
    if draft.experts or not recorded.are_features(draft, answers, plain):
        recorded.add_labels(draft, answers)
    if features.images or not draft.experts or plain > 2 * len(draft.experts):
        trained.add_experts(draft)
    draft.leave_out(
        [name for name in draft.rest if name in answers], "agrees with the truth little more than chance"
    )
    context.leave_spare(draft, "neither classes nor probabilities, and the recorded experts need no features")


def hold_out(draft: Draft) -> None:
    """Keep a share for `evaluate`."""
    values, codes = draft.table.categories(draft.truth)
    counts = np.bincount(codes[codes >= 0], minlength=1)
    if counts.sum() >= _FEWEST_TO_SPLIT:
        draft.data["test_size"] = 0.3
    # A rare class may fall wholly into that share, and still be among the experts' answers.
    if draft.classes is not None and (counts.min() < _RARE or len(draft.classes) > len(ordered(values))):
        draft.rules["classes"] = draft.classes.names.tolist()
