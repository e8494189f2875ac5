"""Fitting a cascade on the out-of-fold beliefs of every stage."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import TIE, Bools, Floats, Ints
from mes.cascade.guarantee import Certification
from mes.cascade.induction import Choice, Induction, affordable, overspent
from mes.cascade.policy import Policy, stage_features
from mes.cascade.stages import choose_stages, following_stages
from mes.costs import Losses
from mes.outputs import Labelled
from mes.reliability import Belief, psi

_SEARCH_ROWS = 1500
_REALISED = 0.3  # the share of a row's loss that is the one it met, and not the one to expect of it
_RELIABLE = 0.99
_REHEARSALS = 8
_HALVINGS = 9
_PERIOD_MARGIN = 0.5  # of the usual margin, which would leave most of a budget unspent after a small audit


class StageRows(NamedTuple):
    """Out-of-fold rows as one set of experts sees them."""

    belief: Belief
    data: Labelled
    calibration: Any


Ask = Callable[[Bools, int | None], StageRows]
"""From a set of experts, and how many of the rows are wanted."""
Rehearse = Callable[[Policy], Bools]
"""(M, n) whom the same rows ask under a policy, with the final combiner."""
Spend = Callable[[Policy], tuple[float, float]]
"""A policy's mean price on a period in use, and the standard error of that."""


@dataclasses.dataclass(frozen=True)
class Objective:
    losses: Losses | None
    """None counts errors."""
    rejects: bool
    certification: Certification | None = None
    saving: Callable[[Belief], Floats] | None = None
    """What a look is expected to save, where the person errs too."""

    def of(self, stage_rows: StageRows, informed: Belief | None = None) -> Floats:
        """Each row's loss if it stops here.

        The realised loss is noisy, so it is mixed with the expected one. That is taken under the `informed`
        belief of all the experts.
        """
        belief, y, label = stage_rows.belief, stage_rows.data.y, stage_rows.belief.decided
        own = np.exp(belief.log_posteriors)
        truer = own if informed is None or belief.exists is not None else np.exp(informed.log_posteriors)
        rows = np.arange(len(y))
        if self.losses is None:
            return np.where(belief.evidence, _mixed(label != y, 1 - truer[label, rows]), 1.0)
        table = self.losses.decided[:, label]
        rejected = ~belief.eligible
        saving = self.saving(belief) if self.saving else (table * own).sum(axis=0)
        if self.rejects:
            rejected |= saving > self.losses.rejected @ own
        if self.saving:
            deciding = _mixed(self.losses.of(y, label)[0], (table * truer).sum(axis=0))
            return deciding + rejected * (self.losses.rejected @ truer - saving)
        expected = np.where(rejected, self.losses.rejected @ truer, (table * truer).sum(axis=0))
        return _mixed(self.losses.paid(y, label, rejected), expected)

    def judge(self, sureness: Floats, wrong: Bools, weight: Floats) -> Callable[[Ints], float] | None:
        """Under a guarantee, a policy must stop enough rows that are sure enough. The arrays are (S, n)."""
        if not (self.losses and (certification := self.certification)):
            return None
        table, rows, doubts = self.losses.decided, np.arange(len(weight)), _mixed(wrong, 1 - sureness)
        error, reject = table.sum() / (table.size - len(table)), self.losses.rejected.mean()

        def mean_loss(ends: Ints) -> float:
            accepted = certification.acceptance(sureness[ends, rows], doubts[ends, rows], weight)
            return float(
                np.average(reject + accepted * (error * doubts[ends, rows] - reject), weights=weight)
            )

        return mean_loss


def _mixed(realised: Floats | Bools, expected: Floats) -> Floats:
    return _REALISED * realised + (1 - _REALISED) * expected


def learn_policy(
    ask: Ask,
    rehearse: Rehearse,
    prices: Floats,
    objective: Objective,
    budget: float | None,
    spend: Spend | None,
) -> tuple[Policy, Bools]:
    """The policy, and (M, n) whom each row asks under one that was fitted without its fold."""
    everyone = ask(np.ones(len(prices), bool), None)
    data = everyone.data
    # With costs a unit of price is a unit of loss. Without them, only a budget makes prices count.
    least = 0.0 if objective.losses is None else 1.0
    usual_loss = max(float(objective.of(everyone).mean()), 1e-3)
    scale = usual_loss / (float(prices.mean()) or 1.0)

    stages = choose_stages(prices, _mean_loss(ask, objective, len(prices)), least or scale / 10)
    following = following_stages(stages)
    seen = _StageSummaries.of((ask(stage, None) for stage in stages), objective, everyone.belief)
    reliable = np.average(seen.answered, axis=1, weights=data.weight) >= _RELIABLE
    problem = Induction(
        features=seen.features,
        losses=seen.losses,
        wrong=seen.wrong,
        failed=~seen.answered & reliable[:, None],
        prices=stages @ prices,
        following=following,
        weight=data.weight,
        groups=data.groups,
        judge=objective.judge(seen.sureness, seen.wrong, data.weight),
    )
    search = _PolicySearch(problem, least, scale, budget)

    def policy_of(choice: Choice, findings: dict[str, Any]) -> Policy:
        return Policy(
            prices=prices,
            stages=stages,
            first=choice.first,
            following=following,
            savings=problem.plan(choice.multiplier).savings,
            reliable=reliable,
            calibrations=seen.calibrations,
            fixed=search.fixed.first,
            never_silent=np.asarray(data.outputs.present().all(axis=1)),
            findings=findings,
        )

    @functools.cache
    def final_ends(choice: Choice) -> Ints:
        policy = policy_of(choice, {})
        return policy.stage_of(rehearse(policy))

    if spend and budget is not None:
        best = search.aimed(budget, lambda choice: spend(policy_of(choice, {})))
    else:
        best = search.rehearsed(budget, final_ends)
    best, ends = search.confirmed(best, data)
    findings = {
        "budget": budget,
        "steps": _steps(stages, best.first, final_ends(best), seen.sureness, data.weight),
        "curve": _curve(search.frontier),
        "alone": [_error_rate(ask(one, _SEARCH_ROWS)) for one in np.eye(len(prices), dtype=bool)],
        "period_price": spend(policy_of(best, {}))[0] if spend else None,
    }
    return policy_of(best, findings), stages[ends].T


class _PolicySearch:
    """Choosing among policies. `least` is what a unit of price counts for where no budget binds."""

    def __init__(self, problem: Induction, least: float, scale: float, budget: float | None) -> None:
        self._problem, self._least = problem, least
        sets, self.frontier = problem.choices(np.inf), problem.frontier(scale)
        cheapest = min(sets, key=lambda choice: choice.price)
        self.fixed = self._best(sets, budget, cheapest)
        """The best set of experts to ask on every row."""
        self._tried = problem.choices(least)
        if problem.judge:  # the policy that suits the costs may stop too early for a guarantee
            self._tried = self._tried + self.frontier
        elif budget is not None:
            self._tried = self._tried + [choice for choice in self.frontier if choice.multiplier > least]

    def _total(self, choice: Choice) -> float:
        return choice.loss + self._least * choice.price

    def _best(self, choices: list[Choice], limit: float | None, default: Choice) -> Choice:
        allowed = (choice for choice in choices if affordable(choice, limit))
        return min(allowed, key=lambda choice: (self._total(choice), choice.price), default=default)

    def within(self, limit: float | None) -> Choice:
        found = self._best(self._tried, limit, self.fixed)
        if limit is not None and self._least < found.multiplier < np.inf:
            return self._problem.refined(found, limit, self._least)
        return found

    def rehearsed(self, budget: float | None, final_ends: Callable[[Choice], Ints]) -> Choice:
        """The best choice that keeps the budget with the final combiner too.

        That is not quite the folds' combiner. It may be in doubt more often, and it sends all the rows with
        the same answers one way, where the folds sent only some.
        """
        best = self.within(budget)
        if budget is None:
            return best
        limit = budget
        for attempt in range(_REHEARSALS):
            (price,), (error,) = self._problem.mean_prices(final_ends(best)[None])
            if (excess := overspent(price, error, budget)) <= TIE:
                return best
            limit -= max(excess, budget / 100) * 2**attempt
            best = self.within(limit)
        return self.fixed

    def aimed(self, budget: float, spend: Callable[[Choice], tuple[float, float]]) -> Choice:
        """The best choice that keeps the budget on other rows, which may be harder or easier than these.

        It bisects the limit on these rows' price.
        """

        def keeps_budget(choice: Choice) -> bool:
            price, error = spend(choice)
            return overspent(price, _PERIOD_MARGIN * error, budget) <= TIE

        if keeps_budget(unlimited := self.within(None)):
            return unlimited
        best, low, high = self.fixed, 0.0, 2 * unlimited.price
        for _ in range(_HALVINGS):
            limit = (low + high) / 2
            if keeps_budget(choice := self.within(limit)):
                best, low = min(best, choice, key=self._total), limit
            else:
                high = limit
        return best

    def confirmed(self, choice: Choice, data: Labelled) -> tuple[Choice, Ints]:
        """The choice, or the fixed set if that is cheaper out of fold; and (n,) where each row stops."""
        problem = self._problem
        ends = _cross_fitted(problem, choice, data)
        paid = np.average(problem.prices[ends], weights=data.weight)
        # If asking everyone costs no more, any gain from stopping early is chance.
        needless = self.fixed.first == len(problem.prices) - 1 and paid >= self.fixed.price - TIE
        if needless or problem.mean_loss(ends) + self._least * paid > self._total(self.fixed):
            return self.fixed, problem.plan(np.inf).ends[self.fixed.first]
        return choice, ends


def _mean_loss(ask: Ask, objective: Objective, experts: int) -> Callable[[frozenset[int]], float]:
    @functools.cache
    def loss(some: frozenset[int]) -> float:
        stage_rows = ask(np.isin(np.arange(experts), list(some)), _SEARCH_ROWS)
        return float(np.average(objective.of(stage_rows), weights=stage_rows.data.weight))

    return loss


class _StageSummaries(NamedTuple):
    """What the search needs of each stage's rows. The arrays are (S, n)."""

    features: list[Floats]
    calibrations: list[Any]
    losses: Floats
    wrong: Bools
    answered: Bools
    sureness: Floats

    @classmethod
    def of(cls, stages: Iterable[StageRows], objective: Objective, informed: Belief) -> "_StageSummaries":
        features, calibrations, columns = [], [], []
        for rows in stages:  # one at a time, as all the stages' beliefs may not fit in memory
            belief, outputs = rows.belief, rows.data.outputs
            features.append(stage_features(belief, outputs))
            calibrations.append(rows.calibration)
            columns.append((objective.of(rows, informed), _wrong(rows), outputs.any_answer(), psi(belief.a)))
        return cls(features, calibrations, *map(np.array, zip(*columns, strict=True)))


def _wrong(stage_rows: StageRows) -> Bools:
    return (stage_rows.belief.decided != stage_rows.data.y) | ~stage_rows.belief.evidence


def _error_rate(stage_rows: StageRows) -> float:
    return float(np.average(_wrong(stage_rows), weights=stage_rows.data.weight))


def _cross_fitted(problem: Induction, choice: Choice, data: Labelled) -> Ints:
    """(n,) where each row stops, under regressions that were fitted on the other folds."""
    ends = np.empty(len(data), np.intp)
    for known, unseen in data.splits():
        weight = np.zeros(len(data))
        weight[known] = data.weight[known]
        ends[unseen] = (
            dataclasses.replace(problem, weight=weight).plan(choice.multiplier).ends[choice.first, unseen]
        )
    return ends


def _steps(
    stages: Bools, first: int, ends: Ints, sureness: Floats, weight: Floats
) -> list[tuple[int, float, float]]:
    """For each expert that is asked later: its share of the rows, and a first ψa that most are below."""
    asked = stages[ends].T & ~stages[first, :, None]
    steps = [
        (expert, float(np.average(rows, weights=weight)), float(np.quantile(sureness[first, rows], 0.9)))
        for expert, rows in enumerate(asked)
        if rows.any()
    ]
    return sorted(steps, key=lambda step: -step[1])


def _curve(frontier: list[Choice]) -> list[tuple[float, float]]:
    """The mean price and the error rate of the best policy at each weight of the price."""
    best = (
        min(own, key=lambda choice: choice.loss + choice.multiplier * choice.price)
        for _, own in itertools.groupby(frontier, lambda choice: choice.multiplier)
    )
    return sorted({(float(choice.price), float(choice.error_rate)) for choice in best})
