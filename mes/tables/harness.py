"""What lm-evaluation-harness leaves implicit in a row: each metric's choice, and the right answer."""

import math
from typing import Any, NamedTuple

FINAL_ANSWER, RIGHT_CHOICE = "final_answer", "right_choice"
METRICS = ("acc_norm", "acc", "acc_mutual_info")
"""The harness's rules for picking a choice, in the order in which `init` prefers them."""
Row = dict[str, Any]


class ChoiceRequest(NamedTuple):
    """One choice, as the model was asked about it."""

    context: str
    continuation: str


def choice_column(metric: str) -> str:
    """The column of the choice that a metric picks: choice, choice_norm or choice_mutual_info."""
    return metric.replace("acc", "choice")


def with_answers(row: Row) -> Row:
    """A log's row with more keys, none of which replaces its own. Any other row stays as it is."""
    responses = row.get("filtered_resps")
    if "doc_id" not in row or not isinstance(responses, list):
        return row
    try:
        logs = [float(response[0]) for response in responses if isinstance(response, list)]
    except (TypeError, ValueError, IndexError):  # generated text
        logs = []
    added = _choices(row, logs) if len(logs) > 1 else _final_answer(row)
    return row | added | row


def _final_answer(row: Row) -> Row:
    """GSM8K's target ends with a line such as "#### 72", and the harness scores that alone."""
    _, mark, answer = str(row.get("target")).rpartition("#### ")
    return {FINAL_ANSWER: answer.strip()} if mark else {}


def _choices(row: Row, logs: list[float]) -> Row:
    """For each metric: the choices' scores, the best choice and its probability."""
    requests = _requests(row)
    added: Row = {}
    for metric, scores in _scores(logs, requests).items():
        best = max(scores)
        choice = choice_column(metric)
        added[choice] = scores.index(best)
        added[f"{choice}_confidence"] = 1 / sum(math.exp(score - best) for score in scores)
        added[f"{metric}_score"] = scores
    count = len(added["acc_score"])
    return added | _right_choice(row, requests[:count], added["choice"])


def _requests(row: Row) -> list[ChoiceRequest]:
    """Newer logs have these as objects, and older ones as lists."""
    arguments = row.get("arguments") or []
    try:
        if isinstance(arguments, dict):
            return [ChoiceRequest(str(own["arg_0"]), str(own["arg_1"])) for own in arguments.values()]
        return [ChoiceRequest(str(own[0]), str(own[1])) for own in arguments]
    except (TypeError, LookupError):
        return []


def _scores(logs: list[float], requests: list[ChoiceRequest]) -> dict[str, list[float]]:
    scores = {"acc": logs}
    if len(requests) != len(logs):
        return scores
    half = len(logs) // 2
    # For acc_mutual_info each choice is asked about once more, without its context.
    if requests[half:] == [ChoiceRequest("", own.continuation) for own in requests[:half]]:
        scores["acc"] = logs[:half]
        scores["acc_mutual_info"] = [logs[at] - logs[half + at] for at in range(half)]
    lengths = [len(own.continuation.removeprefix(" ")) or 1 for own in requests]
    scores["acc_norm"] = [log / length for log, length in zip(scores["acc"], lengths, strict=False)]
    return scores


def _right_choice(row: Row, requests: list[ChoiceRequest], choice: int) -> Row:
    """Some tasks log the right answer's text as their target, which differs from question to question."""
    texts = [own.continuation.strip() for own in requests]
    if len(texts) == 2 and texts[0] == texts[1]:
        # As in WinoGrande the choices are contexts, the target is their ending, and only the grade tells.
        if "acc" not in row:
            return {}
        return {RIGHT_CHOICE: choice if row["acc"] else 1 - choice}
    target = str(row.get("target")).strip()
    if target in texts and len(set(texts)) > 1:
        return {RIGHT_CHOICE: texts.index(target)}
    return {}
