"""An expert that is a Python function."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.running import Running
from mes.errors import OptionError
from mes.intake.answers import Confident, Named, as_array
from mes.rule import option, path_of, resolve, under


class Function(Running):
    """A function of a batch of samples. It returns labels, (n, K) posteriors or scores, one mapping from
    class to posterior a sample, or a pair (labels, confidences)."""

    callable: str | Callable[..., Any] = option(doc="The function; in a spec, `module:function`.")

    def prepare(self, setting: Setting) -> None:
        super().prepare(setting)
        self.usual_ = setting.classes.names.tolist()
        self.restore()

    def restore(self) -> None:
        with under("callable"):
            self._function = resolve(self.callable) if isinstance(self.callable, str) else self.callable
            if not callable(self._function):
                raise OptionError(f"{self.callable} cannot be called. Name a function.")

    def note(self, spoken: Any) -> None:
        super().note(spoken)
        if isinstance(spoken, Named):
            self.usual_ = list(dict.fromkeys([*self.usual_, *spoken.classes]))

    def run(self, features: Any) -> Any:
        result = self._function(features)
        if not isinstance(result, list):
            return result
        if any(isinstance(row, tuple) and len(row) == 2 and isinstance(row[0], str) for row in result):
            pairs = [(None, np.nan) if row is None else row for row in result]
            return Confident(*(as_array(part) for part in zip(*pairs, strict=True)))
        if any(isinstance(row, Mapping) for row in result):
            # A class that a mapping leaves out has a posterior of 0, whatever else is in the batch.
            usual, blank = ([], np.nan) if self.output == "scores" else (self.usual_, 0.0)
            classes = list(dict.fromkeys([*usual, *(label for row in result for label in row or ())]))
            return Named(
                np.array([[(row or {}).get(c, blank) for c in classes] for row in result], float), classes
            )
        return result

    def describe(self) -> str:
        return path_of(self.callable)
