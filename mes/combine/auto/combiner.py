"""The combiner for those who leave the choice to the engine.

outputs → evidence, stacker, kernel → their weighted sum (pool) → calibration (blend) → support
                                              where experts are missing, also (subsets) ↗
"""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, Literal

from mes.arrays import Floats, Ints
from mes.combine.auto import format1
from mes.combine.auto.fitting import CrossFit
from mes.combine.auto.model import AutoModel, Scorer
from mes.combine.base import Combiner, Support
from mes.outputs import Labelled, Outputs
from mes.utils.rule import option


class Auto(Combiner):
    """A blend of three rules, fitted on out-of-fold rows so that its posteriors are probabilities."""

    silence: Literal["reject", "evidence"] = option(
        default="reject",
        doc="What becomes of a row that no expert answers. With `evidence` it is decided like any other.",
    )

    calibrated: ClassVar[bool] = True
    weighs_jointly: ClassVar[bool] = True
    uses_unlabelled: ClassVar[bool] = True
    needs_labels: ClassVar[bool] = True

    def decides_silent_rows(self) -> bool:
        return self.silence == "evidence"

    @property
    def of_format_1(self) -> bool:
        return not hasattr(self, "model_")

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.model_)

    def log_support(self, outputs: Outputs) -> Floats:
        return format1.log_support(vars(self), outputs) if self.of_format_1 else self.scorer(outputs)

    def fit(self, data: Labelled) -> None:
        self._adopt(CrossFit(data))

    def cross_fit(self, data: Labelled) -> Iterator[tuple[Ints, Support]]:
        fit = CrossFit(data)
        yield from fit.folds()
        self._adopt(fit)

    def _adopt(self, fit: CrossFit) -> None:
        options = self.options()
        vars(self).clear()  # of an earlier fit, which may be of format 1
        vars(self).update(options)
        self.model_: AutoModel = fit.model()
        self.log_losses_, self.influence_ = fit.log_losses(), fit.influence()

    def summary(self) -> str:
        if self.of_format_1:
            blend = format1.describe(vars(self))
        else:
            names = "weighted evidence", "stacking", "a local correction"
            weights = zip(names, self.model_["blend"]["weights"], strict=True)
            blend = ", ".join(f"{name} {weight:z.2f}" for name, weight in weights if weight)
        losses = ", ".join(f"{name} {loss:.3f}" for name, loss in self.log_losses_.items())
        return (
            f"Blends {blend}, as this made the truth most likely on held-out rows. "
            f"Log loss there: {losses}.{_leaning(self.influence_)}"
        )


def _leaning(influences: dict[str, float]) -> str:
    total = sum(max(value, 0.0) for value in influences.values())
    if len(influences) < 2 or total <= 0:
        return ""
    ranked = sorted(influences, key=lambda name: -influences[name])
    shown = [f"{name} {max(influences[name], 0.0) / total:.0%}" for name in ranked]
    named = shown if len(shown) <= 8 else [*shown[:5], f"{len(shown) - 7} others", *shown[-2:]]
    return f" Share of the weighted evidence: {', '.join(named)}."
