"""The columns that one expert reads, in the form in which it met them at fitting."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mes.errors import MesError, OptionError
from mes.memory import Frame, InMemory, Matrix
from mes.samples import Samples

Features = str | int | list[str | int] | None
FEATURES_DOC = "The columns that it reads: names or patterns. By default every column with no other role."


@dataclass(frozen=True)
class View:
    names: list[str] | None
    """None for all the columns of an array, whatever its shape."""
    text: list[str]
    form: str
    """`array`; `frame`, a pandas data frame; or `flat`, one text column as a 1-D array."""

    @classmethod
    def choose(
        cls, samples: Samples, features: Features | list[str], taken: Sequence[str], frame: bool = False
    ) -> Self:
        """`taken` are the columns that have another role."""
        if features is None and isinstance(samples, Matrix) and not samples.given_names and not taken:
            return cls(None, [], "array")
        roles = set(taken)
        if features is None:
            names = [name for name in samples.names if name not in roles]
        else:
            names = []
            for pattern in map(str, features if isinstance(features, list | tuple) else [features]):
                exact = samples.lookup(pattern) is not None
                names += [name for name in samples.match(pattern) if exact or name not in roles]
        if not names:
            raise OptionError(f"{samples.origin} has no column left to read. Name some.", "features")
        names = list(dict.fromkeys(names))
        sparse = isinstance(samples, Matrix) and hasattr(samples.data, "tocsr")
        text = [] if sparse else [name for name in names if samples.is_text(name)]
        if text == names and len(names) == 1 and not frame and not isinstance(features, list | tuple):
            return cls(names, text, "flat")
        is_frame = isinstance(samples, Frame) and hasattr(samples.data, "iloc")
        return cls(names, text, "frame" if frame or is_frame else "array")

    def of(self, samples: Samples) -> Any:
        if isinstance(samples, Matrix) and self.form == "array":
            if self.names is None or self.names == samples.given_names:
                return samples.data
            return samples.select([samples.find(name) for name in self.names])
        if self.names is None:
            return samples.numbers(samples.names)
        found = [samples.find(name) for name in self.names]
        if self.form == "frame":
            return self._frame(samples, self.names, found)
        if not self.text:
            return samples.numbers(found)
        columns = self._columns(samples, self.names, found)
        return columns[0] if self.form == "flat" else np.column_stack(columns)

    def _columns(self, samples: Samples, names: list[str], found: list[str]) -> list[Any]:
        return [
            _text(samples, column) if name in self.text else samples.numbers([column])[:, 0]
            for name, column in zip(names, found, strict=True)
        ]

    def _frame(self, samples: Samples, names: list[str], found: list[str]) -> Any:
        if isinstance(samples, Frame) and hasattr(samples.data, "iloc"):
            frame = samples.data[[samples.keys[name] for name in found]]
            return frame if found == names else frame.set_axis(names, axis=1)
        try:
            import pandas as pd
        except ImportError as error:
            raise MesError("this expert was fitted on a data frame. Run: pip install pandas") from error
        if not self.text:
            return pd.DataFrame(samples.numbers(found), columns=names)
        return pd.DataFrame(dict(zip(names, self._columns(samples, names, found), strict=True)))


def _text(samples: Samples, name: str) -> Any:
    if isinstance(samples, InMemory):
        return samples.cells(name).astype(object).reshape(len(samples))
    values, codes = samples.categories(name)
    return np.array([*map(str, values), ""], object)[codes]
