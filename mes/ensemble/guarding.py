"""A fitted guard's place on the path: what it reads, and what that rules out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mes.adapters.view import View
from mes.arrays import Floats
from mes.engine.decider import Decider
from mes.errors import OptionError
from mes.foreign import GUARDS, Guard, Seen
from mes.outputs import Outputs
from mes.reliability import Belief


@dataclass(frozen=True)
class Guarding:
    guard: Guard
    view: View | None
    """None where there are no features, so that the experts' outputs stand in for them."""
    decider: Decider | None = None
    """The steps whose posteriors the guard was fitted on, if the model now has others."""
    describing: str | None = None
    """An expert that computes the guard's descriptors anyway."""

    @property
    def reads_outputs(self) -> bool:
        return self.view is None or self.guard.reads_outputs()

    def seen(self, features: Any, described: Any, outputs: Outputs, belief: Belief) -> Seen:
        if self.decider and self.reads_outputs:
            belief = self.decider.believe(outputs)
        posteriors = np.exp(belief.log_posteriors).T
        features = as_features(outputs) if features is None else features
        return Seen(features, posteriors.argmax(axis=1), posteriors, described)

    def why_it_needs_everyone(self) -> str:
        """For a guard that `reads_outputs`: the reason, and what would lift it."""
        name = GUARDS.name_of(self.guard)
        if self.view is None:
            return f"the guard {name!r} reads every expert's answer, as the samples have no features"
        return f"the guard {name!r} reads the experts' combined answer, where `auto` reads features alone"

    def refuse_cascade(self) -> None:
        if self.reads_outputs:
            reason = self.why_it_needs_everyone()
            raise OptionError(f"{reason}. So it cannot go with a cascade: change one of them.", "foreign")


def as_features(outputs: Outputs) -> Floats:
    """(n, M · K) numbers that stand in for features where the experts are all recorded."""
    profile = np.nan_to_num(outputs.profile(), posinf=1.0, neginf=0.0)
    return profile.reshape(len(outputs.experts) * outputs.n_classes, len(outputs)).T
