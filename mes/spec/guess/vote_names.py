"""What the columns of a table of votes tend to be called. The patterns are for a name's `words`."""

import re

from mes.spec.guess.draft import words
from mes.spec.guess.grades import GRADES
from mes.spec.guess.roles import is_truth_name

VOTER = r"(.* )?(worker|annotator|rater|judge|labell?er|voter|expert|model) ?(ids?|name)?"
PERSON = r"(.* )?(user|participant|coder|reviewer|volunteer|contributor|assessor|system) ?(ids?|name)?"
TASK = r"(.* )?(ids?|task|item|unit|subject|question|example|sample|document|image)"
VOTE = r"label|answer( .+)?|vote|response|class|pred(iction)?|verdict|winner|decision"
LIKE_A_VOTE = rf"(.* )?({VOTE}|choice|rating|judge?ment|annotation|value|output)s?"
QUESTION = r"(.* )?(question|field|criterion|aspect|attribute|dimension|.+ task|from name)"
TIME = r"(.* )?(time|timestamp|seconds|secs|ms|duration|at|date|rate)"
GRADE = "|".join(map(words, (*GRADES, "right", "is_right")))


def fits(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, words(name)))


def is_telling(name: str) -> bool:
    """Whether a name suggests any part of a vote."""
    return fits(f"{VOTER}|{PERSON}|{TASK}|{LIKE_A_VOTE}|{QUESTION}", name) or is_truth_name(name)
