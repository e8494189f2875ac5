"""An expert that is an ONNX model, run by onnxruntime."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.computed import Computed
from mes.adapters.input_format import square_of
from mes.arrays import Array
from mes.errors import OptionError, listing, missing_extra, suggestion
from mes.samples import Samples
from mes.utils.rule import option
from mes.validation.answers import ClassValues

_BATCH = 4096
_TYPES = {"float": np.float32, "double": np.float64, "string": object}


class Onnx(Computed):
    """An ONNX model with one input. The file is copied into the saved model."""

    onnx: Any = option(doc="The .onnx file.")
    tensor: str | None = option(default=None, doc="The graph output to read, where the default is wrong.")

    def prepare(self, setting: Setting) -> None:
        self.onnx = str(self.onnx)
        try:
            self.graph_ = np.frombuffer((setting.folder / self.onnx).read_bytes(), np.uint8)
        except OSError as error:
            raise OptionError(
                f"cannot read {self.onnx}: {error.strerror}. Check the path.", "onnx"
            ) from error
        self._open_session()
        self._choose_output()
        super().prepare(setting)

    def image_defaults(self) -> dict[str, Any]:
        """What the shape and type of its input say."""
        (entry,) = self._session.get_inputs()
        sides = [size if isinstance(size, int) else 0 for size in entry.shape[1:]]
        defaults: dict[str, Any] = {"scale": 255} if "int" in entry.type else {}
        if len(sides) < 2:
            return defaults | {"layout": "flat"} | (square_of(sides[0]) if any(sides) else {})
        if len(sides) == 2:
            layout, channels = "planes", 1
        elif sides[0] in (1, 3):
            layout, channels = "channels_first", sides.pop(0)
        else:
            layout, channels = "channels_last", sides.pop()
        defaults |= {"layout": layout, "mode": "rgb" if channels == 3 else "gray"}
        return defaults | ({"size": sides[:2]} if all(sides) else {})

    def unasked_images(self) -> dict[str, Any] | None:
        return None if "string" in self._session.get_inputs()[0].type else self.image_defaults()

    def other_view(self, samples: Samples) -> None:
        return None

    def restore(self) -> None:
        super().restore()
        if not hasattr(self, "_session"):
            self._open_session()

    def _open_session(self) -> None:
        try:
            import onnxruntime
        except ImportError as error:
            raise missing_extra("onnx", "An ONNX expert") from error
        settings = onnxruntime.SessionOptions()
        settings.log_severity_level = 4  # its errors arrive as exceptions as well
        try:
            self._session = onnxruntime.InferenceSession(
                self.graph_.tobytes(), settings, ["CPUExecutionProvider"]
            )
        except Exception as error:
            if isinstance(error, MemoryError) or "bad_alloc" in str(error):
                raise MemoryError from error
            raise OptionError(
                f"{self.onnx} is no ONNX model in one file ({error}). Export it again.", "onnx"
            ) from error
        if len(inputs := self._session.get_inputs()) != 1:
            names = listing(entry.name for entry in inputs)
            raise OptionError(f"{self.onnx} has the inputs {names}. Export it with one.", "onnx")

    def _choose_output(self) -> None:
        outputs = {entry.name: entry.type for entry in self._session.get_outputs()}
        values = [name for name, kind in outputs.items() if "float" in kind or "double" in kind]
        labels = [name for name in outputs if name not in values]
        if self.tensor is not None and self.tensor not in outputs:
            raise OptionError(f"there is no such output. {suggestion(self.tensor, outputs)}", "tensor")
        wanted = labels + values if self.output == "label" else values + labels
        self.tensor = self.tensor or wanted[0]
        self.output = self.output or ("posteriors" if self.tensor in values else "label")
        self.labels_ = _class_labels(self.graph_.tobytes())

    def run(self, features: Any) -> Any:
        (entry,) = self._session.get_inputs()
        batch = _as_input(features, entry)
        parts = [self._session.run([self.tensor], {entry.name: own})[0] for own in _batches(batch, entry)]
        labels = self.labels_
        if isinstance(parts[0], list):  # ZipMap: one mapping a row
            labels = list(parts[0][0])
            parts = [np.array([[row[label] for label in labels] for row in part]) for part in parts]
        return self._as_answers(np.concatenate(parts)[: len(batch)], labels)

    def _as_answers(self, result: Array, labels: list[Any]) -> Any:
        """The graph's output, with its columns named by `classes` or else by the graph's own `labels`."""
        if result.ndim == 1 or result.shape[1] == 1:
            return result
        result = result.reshape(len(result), -1)
        names = self.classes or (labels if len(labels) == result.shape[1] else None)
        if self.output == "label":
            return np.asarray(names or range(result.shape[1]))[result.argmax(axis=1)]
        return result if names is None else ClassValues(result, list(names))

    def describe(self) -> str:
        return str(self.onnx)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_session"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "graph_" in state:
            self._open_session()


def _as_input(features: Any, entry: Any) -> Array:
    """The features in the type and the shape of the graph's input."""
    kind = entry.type.removeprefix("tensor(").removesuffix(")")
    dense = features.toarray() if hasattr(features, "toarray") else features
    rows = np.asarray(dense, _TYPES.get(kind, kind))
    if not entry.shape or not all(isinstance(size, int) for size in entry.shape[1:]):
        return rows
    if rows[0].size != math.prod(entry.shape[1:]):
        raise ValueError(f"it takes {math.prod(entry.shape[1:])} features and got {rows[0].size}")
    return rows.reshape(len(rows), *entry.shape[1:])


def _batches(rows: Array, entry: Any) -> Iterator[Array]:
    """Where the graph fixes the size of a batch, the last one is padded with its last row."""
    is_fixed = entry.shape and isinstance(entry.shape[0], int) and entry.shape[0] > 0
    size = entry.shape[0] if is_fixed else _BATCH
    for start in range(0, len(rows), size):
        stop = start + size if is_fixed else min(start + size, len(rows))
        yield rows[np.minimum(np.arange(start, stop), len(rows) - 1)]


def _class_labels(model: bytes) -> list[Any]:
    """The classes that a converted classifier lists, in a constant or in a node's attributes; else none."""
    import onnx

    graph = onnx.load_from_string(model).graph
    constants = [tensor for tensor in graph.initializer if tensor.name.rstrip("0123456789") == "classes"]
    if constants:
        return list(onnx.numpy_helper.to_array(constants[-1]).ravel().tolist())
    attributes = (
        a for node in reversed(graph.node) for a in node.attribute if a.name.startswith("classlabels_")
    )
    labels: list[Any] = next(filter(None, map(onnx.helper.get_attribute_value, attributes)), [])
    return [label.decode() if isinstance(label, bytes) else label for label in labels]
