"""The columns that one expert reads, in the form in which it met them at fitting."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mes.adapters import images as image_files
from mes.adapters.columns import ColumnType, has_pandas, numbers, own_type, read_array, read_frame
from mes.adapters.images import ImageFormat, choose_format, holds_images
from mes.arrays import Ints
from mes.cell_values import cell_text
from mes.errors import MesError, OptionError
from mes.samples import Samples
from mes.tables.in_memory import InMemory, Matrix, is_pandas

Features = str | int | list[str | int] | None
FEATURES_DOC = "The columns that it reads: names or patterns. By default every column with no other role."
_FLAT_PIXELS: Mapping[str, Any] = {"layout": "flat"}


def missing_pandas() -> MesError:
    return MesError("this expert reads a data frame, which needs pandas. Run: pip install pandas")


@dataclass(frozen=True)
class View:
    names: list[str] | None
    """None for all the columns of an array, whatever its shape."""
    text: list[str]
    form: str
    """`array`; `frame`, a pandas data frame; or `flat`, one text column as a 1-D array."""
    types: dict[str, ColumnType] | None = None
    """Each column's type at fitting. Without them, cells come as their source has them."""
    images: ImageFormat | None = None
    """Where the one column holds paths of images: how to read those."""

    @classmethod
    def choose(
        cls,
        samples: Samples,
        features: Features | list[str],
        taken: Sequence[str],
        frame: bool = False,
        images: Mapping[str, Any] | None = _FLAT_PIXELS,
    ) -> Self:
        """`taken` are the columns that have another role. `images` say how to read a lone column of those."""
        bare = features is None and isinstance(samples, Matrix) and not samples.given_names and not taken
        names = ["0"] if bare else _chosen(samples, features, taken)
        listed = isinstance(features, list | tuple)
        if images is not None and not frame:
            # For a guard or a function, cells that name missing files may be plain text, and are no error.
            existing = images is _FLAT_PIXELS or images["layout"] == "paths"
            if column := _image_column(samples, names, taken, existing):
                return cls.of_images(samples, {**images, "column": column}, taken)
        if bare:
            return cls(None, [], "array")
        if not names:
            raise OptionError(f"{samples.origin} has no column left to read. Name some.", "features")
        sparse = isinstance(samples, Matrix) and hasattr(samples.data, "tocsr")
        text = [] if sparse else [name for name in names if samples.is_text(name)]
        if text == names and len(names) == 1 and not frame and not listed:
            return cls(names, text, "flat")
        if frame or is_pandas(samples):
            return cls(names, text, "frame", {name: own_type(samples, name) for name in names})
        return cls(names, text, "array")

    @classmethod
    def of_images(cls, samples: Samples, options: Mapping[str, Any], taken: Sequence[str]) -> Self:
        named = options.get("column")
        if named is None:
            named = _image_column(samples, _chosen(samples, None, taken), taken, existing=False) or None
        if named is None:
            raise OptionError(f"name the column of {samples.origin} that holds the paths, with `column`.")
        column = samples.find(str(named))
        form = choose_format(samples, {**options, "column": column})
        return cls([column], [column], "array", images=form)

    def alternative(self, samples: Samples) -> Self | None:
        """The same columns in the other form that an expert might take: text for images, a data frame for
        an array."""
        if self.images:
            return type(self)(self.names, self.text, "flat")
        if self.form != "array" or self.names is None or not has_pandas():
            return None
        if isinstance(samples, Matrix) and (hasattr(samples.data, "tocsr") or not samples.given_names):
            return None
        types = {name: own_type(samples, samples.find(name)) for name in self.names}
        return type(self)(self.names, self.text, "frame", types)

    def batches(self, samples: Samples, skip: bool) -> Iterator[tuple[Ints, Any]]:
        """Rows and their features. With `skip`, those whose image is unreadable are left out."""
        if self.images and self.images["layout"] != "paths":
            yield from image_files.read_batches(samples, self.images, skip)
        else:
            yield np.arange(len(samples)), self.of(samples)

    def readable(self, samples: Samples, skip: bool) -> tuple[Ints, Any]:
        """As `batches`, in one piece."""
        if self.images and self.images["layout"] != "paths":
            return image_files.read_all(samples, self.images, skip)
        return np.arange(len(samples)), self.of(samples)

    def of(self, samples: Samples) -> Any:
        if self.images:
            if self.images["layout"] == "paths":
                return image_files.read_paths(samples, self.images)
            return image_files.read_all(samples, self.images, skip=False)[1]
        if isinstance(samples, Matrix) and self.form == "array" and not (self.text and self.types):
            if self.names is None or self.names == samples.given_names:
                return samples.data
            return samples.select([samples.find(name) for name in self.names])
        if self.names is None:
            return numbers(samples, samples.names)
        found = [samples.find(name) for name in self.names]
        if self.form == "frame":
            return self._frame(samples, self.names, found)
        if not self.text:
            return numbers(samples, found)
        if self.types:
            cells = read_array(samples, found, list(self.types.values()))
            return cells[:, 0] if self.form == "flat" else cells
        columns = self._columns(samples, self.names, found)
        return columns[0] if self.form == "flat" else np.column_stack(columns)

    def _columns(self, samples: Samples, names: list[str], found: list[str]) -> list[Any]:
        return [
            _text(samples, column) if name in self.text else samples.numbers([column])[:, 0]
            for name, column in zip(names, found, strict=True)
        ]

    def _frame(self, samples: Samples, names: list[str], found: list[str]) -> Any:
        if not has_pandas():
            raise missing_pandas()
        if self.types:
            return read_frame(samples, found, self.types)
        if is_pandas(samples):
            frame = samples.data[[samples.keys[name] for name in found]]
            return frame if found == names else frame.set_axis(names, axis=1)
        import pandas as pd

        if not self.text:
            return pd.DataFrame(samples.numbers(found), columns=names)
        return pd.DataFrame(dict(zip(names, self._columns(samples, names, found), strict=True)))


def _chosen(samples: Samples, features: Features | list[str], taken: Sequence[str]) -> list[str]:
    roles = set(taken)
    if features is None:
        return [name for name in samples.names if name not in roles]
    names = []
    for pattern in map(str, features if isinstance(features, list | tuple) else [features]):
        exact = samples.lookup(pattern) is not None
        names += [name for name in samples.match(pattern) if exact or name not in roles]
    return list(dict.fromkeys(names))


def _image_column(samples: Samples, features: list[str], taken: Sequence[str], existing: bool) -> str | None:
    """The only feature, if it holds paths of images. Where there is no feature, the id may hold them."""
    if len(features) > 1:
        return None
    if isinstance(samples, Matrix) and (samples.width != 1 or samples.data.dtype.kind not in "OU"):
        return None
    return next((n for n in features or taken if holds_images(samples, n, existing or not features)), None)


def as_texts(samples: Samples, name: str) -> Any:
    """A column as its source spells it, so that 007 stays 007. An empty cell is ""."""
    values, codes = samples.categories(samples.find(name))
    return np.array([*map(cell_text, values), ""], object)[codes]


def _text(samples: Samples, name: str) -> Any:
    if isinstance(samples, InMemory):
        return samples.cells(name).astype(object).reshape(len(samples))
    values, codes = samples.categories(name)
    return np.array([*map(str, values), ""], object)[codes]
