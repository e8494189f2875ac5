"""What a fitted Engine and a fitted Ensemble both do."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Generic, Self, Unpack

from mes.arrays import Array, Floats
from mes.cascade.rule import checked_prices, prices_in_order
from mes.combine import Combiner
from mes.decision import Decision
from mes.engine import path
from mes.engine.description import traits_of
from mes.engine.drift import DriftMonitor
from mes.engine.estimation import estimate
from mes.engine.explanation import Explanation, explain
from mes.engine.model import AnyModel
from mes.engine.retuning import retuned
from mes.engine.settings import Settings
from mes.engine.stream import Stream
from mes.engine.updating import updated
from mes.errors import MesError, counted, suggestion
from mes.hints import (
    Changes,
)
from mes.inputs import InputColumn, each_once
from mes.metrics.results import Estimate
from mes.reject import Rejector


class NotFitted(MesError, AttributeError):
    """Also an AttributeError, so that `hasattr(model, "classes_")` tells whether a model is fitted."""


class Fitted(ABC, Generic[AnyModel]):
    """The two differ in their options, and in where their models' answers come from.

    Each has its own names for the samples, so each wraps the methods that take some.
    """

    _model: AnyModel | None = None
    cascade: Any = None
    budget: float | None = None
    known: Any = None
    valid: Any = None
    absent: str | None = None
    n_jobs: int | None

    def __repr__(self) -> str:
        name = type(self).__name__
        if self._model is None:
            return f"<{name}: not fitted>"
        traits = traits_of(self._model.decider)
        parts = [
            counted(len(self.experts_), "expert"),
            "open answers" if traits.open_answers else counted(len(self.classes_), "class"),
            f"combiner={traits.combiner!r}",
            f"reject={traits.reject!r}",
        ]
        if traits.cascade:
            parts.append("with a cascade")
        return f"<{name}: {', '.join(parts)}>"

    @property
    def model_(self) -> AnyModel:
        """All that was fitted, for the tools of `mes`. Its inner layout may change between releases."""
        if self._model is None:
            raise NotFitted(f"this {type(self).__name__} is not fitted yet. Call fit first.")
        return self._model

    @property
    def classes_(self) -> Array:
        """The classes, in the order of every per-class column. Open answers have none.

        Where classes are tied, the first of them wins.
        """
        return self.model_.decider.panel.class_names

    @property
    def experts_(self) -> tuple[str, ...]:
        """The experts' names, in the order of `Decision.asked`."""
        return self.model_.decider.panel.names

    @property
    def combiner_(self) -> Combiner:
        """The fitted combiner."""
        return self.model_.decider.combiner

    @property
    def reliability_(self) -> str:
        """The name of the reliability operator in use. For "auto" it is the one that was chosen."""
        return self.model_.decider.operator

    @property
    def rejector_(self) -> Rejector:
        """The fitted reject rule."""
        return self.model_.decider.rejector

    @property
    def threshold_(self) -> float | None:
        """The reliability that an accepted sample exceeds, or None for a rule that has no threshold."""
        return self.rejector_.sigma

    def summary(self) -> dict[str, str]:
        """Say in words what each step chose and learned, and what it promises under which assumptions.

        Returns
        -------
        dict of str
            A text for each step, such as "combiner", "reliability" and "reject".

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> engine.summary()["combiner"]
        'bayes'
        """
        return self.model_.summary()

    def inputs(self) -> list[InputColumn]:
        """List the columns that the model can read of a sample. Each expert of an `Engine` is one.

        Returns
        -------
        list of InputColumn
            Each column once, with what it holds and whether a sample must have it.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> engine = mes.Engine().fit({"ann": truth, "bob": truth}, truth)
        >>> [column.name for column in engine.inputs() if column.role == "answer"]
        ['ann', 'bob']
        """
        return each_once(self.model_.inputs())

    def stream(self, *, audit: float | None = None, seed: int = 0, window: int | None = None) -> Stream:
        """Start to decide batch after batch, with drift measured over them all.

        Parameters
        ----------
        audit : float, optional
            The share of the accepted samples to mark at random in `Decision.audit`, for people to check.
            Their labels show the error rate in use, and feed `update`.
        seed : int, default=0
            With `audit`, another seed marks other samples.
        window : int, optional
            Measure drift on about this many of the latest samples. By default it is measured on all, where a
            long good run would hide a recent change.

        Returns
        -------
        Stream
            Its `decide` takes each batch, and its `drift` says what has changed.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> stream = engine.stream(window=5000)
        >>> stream.decide({"ann": ["cat"], "bob": ["cat"]})
        <Decision: 1 sample, 1 accepted>
        """
        return Stream(self.model_, audit, seed, DriftMonitor(self.model_.decider, window))

    def retune(self, **changes: Unpack[Changes]) -> Self:
        """Fit the rules again under other options, on the rows that the model keeps.

        No expert is asked or trained, and no guard. After an `update`, each target is met on its period.

        Parameters
        ----------
        **changes
            New values of `costs`, `reject`, `candidates`, `reliability`, `combiner`, `cascade` or `budget`,
            as the constructor takes them. Besides:

            - `prices`, a mapping with the experts whose price changes;
            - `drop`, the names of the experts to do without;
            - `known`, another list of open answers, or None for none.

        Returns
        -------
        Engine or Ensemble
            A copy. This model stays as it is.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> engine.retune(combiner="majority", drop=["bob"])
        <Engine: 1 expert, 2 classes, combiner='majority', reject='cost'>
        """
        options: dict[str, Any] = dict(changes)
        for key in options:
            if key not in (valid := Changes.__annotations__):
                raise MesError(f"retune cannot change {key!r}. {suggestion(key, valid)}")
        dropped = _names(options.pop("drop", ()))
        prices = checked_prices(options.pop("prices", None))
        other = self._with_options(self._with_budget(options))
        if dropped:
            other._model = self.model_.without(dropped)
        if "known" in changes:
            other._model = other.model_.knowing(other._known_entries())
        prices_in_order(prices, other.experts_)
        other._change_experts(dropped, prices)
        picks = "combiner" in changes or "reliability" in changes
        with self._importing():
            other._model = retuned(other.model_, other._fitted_settings(), picks)
        return other

    def _with_budget(self, changes: dict[str, Any]) -> dict[str, Any]:
        """A budget starts a cascade, and goes with its cascade. Taking it away leaves the cascade."""
        if "budget" not in changes:
            return changes | ({"budget": None} if "cascade" in changes else {})
        has_cascade = changes.get("cascade", self.cascade) not in (None, "none")
        had_budget_alone = "cascade" not in changes and self.budget is not None
        stays = has_cascade or had_budget_alone or changes["budget"] is not None
        cascade = {"rule": "auto", "budget": changes["budget"]} if stays else None
        return changes | {"cascade": cascade}

    def _with_options(self, changes: Mapping[str, Any]) -> Self:
        """A copy with these options."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def _known_entries(self) -> Any:
        """The list that the option `known` stands for."""
        return self.known

    def _importing(self) -> AbstractContextManager[None]:
        """While the user's own rules may be imported."""
        return nullcontext()

    @abstractmethod
    def _change_experts(self, dropped: Sequence[str], prices: Mapping[str, float]) -> None:
        """Make the options describe a model without the `dropped` experts, and with these prices."""

    @abstractmethod
    def _fitted_settings(self) -> Settings:
        """The options, as the rules that the fitted model would be fitted with again."""

    def _decide(self, samples: Any, audit: float | None, seed: int) -> Decision:
        model = self.model_
        return model.decide(model.source(samples), audit=audit, seed=seed, n_jobs=self.n_jobs)

    def _resolve(self, samples: Any, reviewer: Any) -> Decision:
        batch = self.model_.batch(samples, reviewer=reviewer)
        if batch.looks is None:
            raise MesError(
                "resolve needs the person's answers. Give them as `reviewer`, with None where they did not "
                "look, or in the column that `data.reviewer` names."
            )
        return self.model_.decide(batch.source, n_jobs=self.n_jobs, looks=batch.looks)

    def _posteriors(self, samples: Any) -> Floats:
        return path.posteriors(self.model_.decider, self.model_.source(samples), self.n_jobs)

    def _estimate(self, samples: Any, groups: Any, weight: Any) -> Estimate:
        return estimate(self.model_, [self.model_.batch(samples, None, groups, weight)])

    def _explain(self, samples: Any) -> list[Explanation]:
        return explain(self.model_.decider, self.model_.source(samples))

    def _update(self, samples: Any, y: Any, groups: Any, weight: Any, reviewer: Any) -> Self:
        other, period = self._with_options({}), self.model_.batch(samples, y, groups, weight, reviewer)
        with self._importing():
            other._model = updated(self.model_, other._fitted_settings(), period)
        return other


def _names(given: str | Sequence[Any]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))
