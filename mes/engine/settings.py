"""An engine's settings, checked and turned into rules."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mes.cascade import CASCADES, Cascade
from mes.cascade.rule import checked_prices, prices_in_order
from mes.combine import COMBINERS, Combiner
from mes.combine.context import is_auto
from mes.combine.open_answers import for_open_answers
from mes.context import ContextColumns
from mes.costs import Costs, Losses, as_costs
from mes.errors import MesError, OptionError, listing, suggestion, warn
from mes.open_answers.matching import Matcher
from mes.reject import CANDIDATES, REJECTORS, CandidateRule, Rejector
from mes.reject.base import costs_missing
from mes.reject.least_cost import LeastCost
from mes.reliability import OPERATORS
from mes.reviewing.rule import WorthALook, minimises_cost

ENGINE_KEYS = ("combiner", "reliability", "reject", "candidates", "costs", "cascade", "budget", "cv", "seed")
"""The options that an Engine and an Ensemble share."""
ENGINE_ONLY_KEYS = ("classes", "kinds", "calibrate", "missing", "counts", "prices")
"""An Ensemble has these from its experts and its data."""
OPEN_KEYS = ("match", "known", "valid", "absent")
"""The options of both that go with `classes: open`. A fitted model keeps them in its `Matcher`."""
ONLY_OPEN = "is for answers that come from no list."


def check_jobs(n_jobs: Any) -> None:
    if not isinstance(n_jobs, numbers.Integral | None) or n_jobs == 0:
        raise MesError(f"the number of jobs must be a count, or -1 for one a core; not {n_jobs!r}.")


def matcher_for(classes: Any, match: Any, **knowledge: Any) -> Matcher | None:
    """How open answers are compared; None where the classes are a list. `knowledge` has the other
    `OPEN_KEYS`."""
    if isinstance(classes, str) and classes == "open":
        return Matcher.of(match, **knowledge)
    if isinstance(classes, str):
        raise OptionError(f"must be a list of names, or open; not {classes!r}.", "classes")
    if match != "exact":
        raise OptionError(f"{ONLY_OPEN} Set `classes: open`, or use `map`.", "match")
    for key, value in knowledge.items():
        if value is not None:
            raise OptionError(f"{ONLY_OPEN} Set `classes: open`, or remove it.", key)
    return None


def default_rejector(losses: Losses | None, labelled: bool = True) -> Rejector:
    if losses is None:
        return REJECTORS.build("none")
    if losses.by_class:
        return REJECTORS.build("least_cost")
    return REJECTORS.build("cost" if labelled else "chow")


def _cascade(described: Any, budget: Any) -> Cascade | None:
    """A budget of its own is short for a cascade with that budget."""
    cascade = None if described in (None, "none") else CASCADES.build(described)
    if budget is None:
        return cascade
    if cascade and cascade.budget not in (None, budget):
        raise OptionError(f"is {budget!r}, and the cascade's own is {cascade.budget:g}. Give one.", "budget")
    return Cascade(budget=budget)


@dataclass(frozen=True)
class Settings:
    """Unfitted rules; fitting works on copies."""

    combiner: Combiner
    reliability: str
    reject: Rejector | None
    """None leaves the choice to `rejector`."""
    candidates: CandidateRule | None
    costs: Costs | None
    calibrate: bool | Sequence[str]
    cv: int | None
    seed: int
    counts: bool = False
    """Whether a weight is a number of equal, independent rows, as opposed to one row's importance."""
    cascade: Cascade | None = None
    prices: dict[str, float] = field(default_factory=dict)

    @classmethod
    def parse(
        cls,
        *,
        combiner: Any,
        reliability: Any,
        reject: Any,
        candidates: Any,
        costs: Any,
        calibrate: Any = False,
        cv: Any,
        seed: Any,
        counts: Any = False,
        cascade: Any = None,
        budget: Any = None,
        prices: Any = None,
    ) -> Self:
        operator = "mean" if reliability == "med" else reliability
        if operator not in (valid := ["auto", *OPERATORS]):
            message = f"there is no operator {reliability!r}. {suggestion(reliability, valid)}"
            raise OptionError(message, "reliability")
        if cv is not None and not (isinstance(cv, numbers.Integral) and 2 <= int(cv) <= 1000):
            raise OptionError(f"must be a number of folds from 2 to 1000, or null; not {cv!r}.", "cv")
        if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < 1 << 32:
            raise OptionError(f"must be a whole number from 0 to 2³² − 1, not {seed!r}.", "seed")
        if not isinstance(calibrate, bool | list | tuple):
            raise OptionError("must be true, false, or a list of experts' names.", "calibrate")
        if not isinstance(counts, bool):
            raise OptionError(f"must be true or false, not {counts!r}.", "counts")
        rejector = None if reject is None else REJECTORS.build(reject)
        if rejector and costs is None and rejector.needs_costs():
            raise costs_missing(REJECTORS.name_of(rejector))
        return cls(
            COMBINERS.build(combiner),
            operator,
            rejector,
            None if candidates in (None, "none") else CANDIDATES.build(candidates),
            as_costs(costs),
            calibrate if isinstance(calibrate, bool) else [str(name) for name in calibrate],
            None if cv is None else int(cv),
            int(seed),
            counts,
            _cascade(cascade, budget),
            checked_prices(prices),
        )

    def check_prices(self, experts: Sequence[str]) -> None:
        prices_in_order(self.prices, experts)
        if self.cascade:
            self.cascade.check([self.prices.get(name) for name in experts], self.costs is not None)

    def promised_columns(self) -> list[str]:
        """The columns whose kinds of sample each get a promise."""
        named = (getattr(rule, "per", None) for rule in (self.reject, self.candidates))
        return list(dict.fromkeys(name for name in named if name))

    def check_context(self, columns: ContextColumns | None) -> None:
        """The context must have what the rules need, and `auto` alone learns from the rest."""
        names, promised = columns.names if columns else (), self.promised_columns()
        for key, rule in (("reject", self.reject), ("candidates", self.candidates)):
            if (per := getattr(rule, "per", None)) and per not in (columns.texts if columns else ()):
                raise OptionError(
                    f"the fitting rows' context has no column {per!r} of categories. Fit again with it in "
                    f"`context`. {suggestion(per, names) if names else ''}".strip(),
                    key,
                    "per",
                )
        if (unread := [name for name in names if name not in promised]) and not is_auto(self.combiner):
            warn(
                f"no decision rests on the context {listing(unread)}, which only auto reads. "
                "Set `combiner: auto`."
            )

    def for_open_answers(self) -> Self:
        """With the combiner's form for open answers. Whatever needs a list of classes is refused."""
        costs, remedy = self.costs, "needs a list of classes, and `classes` is open."
        if costs and (costs.matrix is not None or not isinstance(costs.reject, numbers.Real)):
            key = "reject" if costs.matrix is None else "matrix"
            raise OptionError(f"a cost by class {remedy} Give one error and one reject cost.", "costs", key)
        if isinstance(self.reject, LeastCost):
            raise OptionError(f"least_cost {remedy} Use cost or chow.", "reject")
        for key, rule in (("reject", self.reject), ("candidates", self.candidates)):
            if getattr(rule, "per_class", False):
                raise OptionError(f"per_class {remedy} Remove it.", key, "per_class")
        return replace(self, combiner=for_open_answers(self.combiner, COMBINERS.name_of(self.combiner)))

    def rejector(self, losses: Losses | None = None, labelled: bool = True) -> Rejector:
        """A fresh reject rule: the one given, or else the one that suits the costs."""
        return default_rejector(losses, labelled) if self.reject is None else REJECTORS.build(self.reject)

    def with_reviewer(self) -> Self:
        """For rows that show how the person errs. A stated rate is then not needed, nor a rule that takes
        them to be right."""
        if self.costs is None:
            return self
        if self.costs.reviewer_error:
            warn("costs.reviewer_error is not used, as the reviewer's own answers show how they err.")
        is_usual = self.reject is None or minimises_cost(self.reject)
        costs = replace(self.costs, reviewer_error=0.0)
        return replace(self, costs=costs, reject=WorthALook() if is_usual else self.reject)

    def reserve(self) -> float:
        """The share of the rows that a rule with a promise needs for itself."""
        return max(rule.reserve() if rule else 0.0 for rule in (self.reject, self.candidates))
