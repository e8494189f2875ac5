"""Experts that compute their answers from features, and so can fail."""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np

from mes.adapters.base import Expert, Setting
from mes.adapters.view import FEATURES_DOC, Features, View
from mes.errors import MesError, listing, warn
from mes.intake.answers import Confident, Named, as_column, cut, length
from mes.rule import option
from mes.samples import Samples


def rows_of(features: Any, rows: Any) -> Any:
    return features.iloc[rows] if hasattr(features, "iloc") else features[rows]


class Running(Expert):
    features: Features = option(default=None, doc=FEATURES_DOC)
    on_error: Literal["error", "ignore"] = option(
        default="error", doc="What its failure on a sample does: stop, or count as no answer."
    )

    def prepare(self, setting: Setting) -> None:
        self.view_ = View.choose(setting.samples, self.features, setting.taken)
        # The form of its output, from which to make "no answer" in the right shape.
        self.blank_: dict[str, Any] = {}

    @abstractmethod
    def run(self, features: Any) -> Any:
        """The expert's own output for these rows."""

    def speak(self, samples: Samples, name: str) -> Any:
        features = self.view_.of(samples)
        if not len(samples):
            return self._silence(0, self.blank_)
        try:
            return self._checked(features, name)
        except Exception as error:
            if self.on_error == "error":
                raise MesError(
                    f"expert {name!r} failed on {samples.origin} ({type(error).__name__}: {error})."
                    f"{self.hint()} Mend it, or set its `on_error: ignore` to count a failure as no answer."
                ) from error
            warn(f"expert {name!r} failed on some rows ({type(error).__name__}); it gives no answer there.")
        return self._rescue(features, len(samples), name)

    def hint(self) -> str:
        text = self.view_.text if self.view_.form != "flat" else []
        return f" Its features include the text in {listing(text)}; see its `features`." if text else ""

    def _checked(self, features: Any, name: str) -> Any:
        spoken = as_column(name, self.run(features))
        if length(spoken) != features.shape[0]:
            raise ValueError(f"it gave {length(spoken)} answers for {features.shape[0]} samples")
        return cut(spoken, slice(None))

    def note(self, spoken: Any) -> None:
        """At fitting, remember the form of the expert's output."""
        self.blank_ = _form(spoken)
        if self.output is None and self.blank_["shape"]:
            self.output = "posteriors"

    def _rescue(self, features: Any, count: int, name: str) -> Any:
        """Halve the batch down to the rows that fail, so that no row's answer depends on another."""
        parts, pending = [], [(0, count // 2), (count // 2, count)] if count > 1 else []
        while pending:
            start, stop = pending.pop()
            try:
                parts.append((slice(start, stop), self._checked(rows_of(features, slice(start, stop)), name)))
            except Exception:
                middle = (start + stop) // 2
                pending += [(start, middle), (middle, stop)] if stop - start > 1 else []
        whole = self._silence(count, _form(parts[0][1]) if parts else self.blank_)
        for rows, part in parts:
            for target, values in zip(_arrays(whole), _arrays(part), strict=True):
                target[rows] = values
        return whole

    def _silence(self, count: int, form: dict[str, Any]) -> Any:
        numeric = form.get("shape") or self.output in ("posteriors", "scores")
        values = np.full((count, *form.get("shape", ())), np.nan, float if numeric else object)
        if form.get("confident"):
            return Confident(values, np.full(count, np.nan))
        return values if form.get("classes") is None else Named(values, form["classes"])


def _arrays(spoken: Any) -> list[Any]:
    return (
        list(spoken)
        if isinstance(spoken, Confident)
        else [spoken[0] if isinstance(spoken, Named) else spoken]
    )


def _form(spoken: Any) -> dict[str, Any]:
    classes = spoken.classes if isinstance(spoken, Named) else None
    return {
        "shape": list(_arrays(spoken)[0].shape[1:]),
        "classes": classes,
        "confident": isinstance(spoken, Confident),
    }
