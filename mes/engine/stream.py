"""Deciding batch after batch, with drift measured over them all."""

from dataclasses import dataclass
from typing import Any

from mes.decision import Decision
from mes.engine.drift import DriftMonitor
from mes.engine.model import Model
from mes.monitoring.marks import check_share


@dataclass(frozen=True, eq=False, repr=False)
class Stream:
    """A model at work on batches of any size, down to single samples. Threads may share it.

    A fitted model's `stream` makes one.

    Examples
    --------
    >>> import mes
    >>> engine = mes.Engine().fit([["a", "a"], ["b", "b"]] * 100, ["a", "b"] * 100)
    >>> stream = engine.stream()
    >>> for answer in "ab" * 50:
    ...     decision = stream.decide([[answer, None]])
    >>> stream.drift()[0][:65]
    "Expert '1': the share of samples without its answer rose from 0.0"
    """

    _model: Model
    _audit: float | None
    _seed: int
    _monitor: DriftMonitor

    def __post_init__(self) -> None:
        if self._audit is not None:
            check_share(self._audit, self._seed)

    def decide(self, samples: Any, **beside: Any) -> Decision:
        """Decide one batch as `mes predict` does, and add it to what `drift` compares.

        Parameters
        ----------
        samples : as for the model's `decide`
            Where they hold a reviewer's answers, the decisions are those of `resolve`.
        **beside
            What an `Engine` takes beside the outputs, such as `reviewer`.

        Returns
        -------
        Decision
        """
        batch = self._model.unlabelled(samples, **beside)
        observer = self._monitor.observer(batch)
        return self._model.decide(
            batch.source, audit=self._audit, seed=self._seed, observer=observer, looks=batch.looks
        )

    def drift(self) -> list[str]:
        """How the samples so far differ from the fitting ones.

        Returns
        -------
        list of str
            The findings, in words; none while the samples are alike or too few.
        """
        return self._monitor.result()["drift"]
