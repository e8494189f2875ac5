"""A fitted model as one standard ONNX graph."""

import importlib.util
import os
from typing import Any

from mes.documents import DocumentEnsemble
from mes.errors import MesError, missing_extra
from mes.export.writing import refuse_same_file, write_together
from mes.facade.fitted import Fitted


def export_onnx(
    model: Fitted[Any],
    path: str | os.PathLike[str],
    *,
    reason: bool = False,
    metadata: str | os.PathLike[str] | None = None,
) -> None:
    """Write a fitted model as one ONNX graph, which decides without Python.

    This needs the `onnx` extra.

    Parameters
    ----------
    model : Ensemble or Engine
        The fitted model.
    path : str or path
        The .onnx file to write.
    reason : bool, default=False
        Whether to add an output that says why each sample is rejected.
    metadata : str or path, optional
        A JSON file to write as well, which describes the classes, the inputs and the outputs.

    Raises
    ------
    MesError
        If a part of the model cannot be exported, such as a cascade. The message names the part.

    Examples
    --------
    >>> import os, tempfile
    >>> from mes.export import export_onnx
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> outputs = {"ann": truth, "bob": truth}
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_onnx(engine, f"{folder}/pets.onnx", metadata=f"{folder}/pets.json")
    ...     sorted(os.listdir(folder))
    ['pets.json', 'pets.onnx']
    """
    if isinstance(model, DocumentEnsemble):
        raise MesError(
            "cannot export a model with `fields`: a graph decides one label, and the fields of a document "
            "are chosen together. Use `mes predict`, or export a spec of one field."
        )
    if not isinstance(model, Fitted):
        raise MesError(f"cannot export a {type(model).__name__}. Give a fitted mes.Ensemble or mes.Engine.")
    if metadata is not None:
        _check_metadata_path(metadata, path)
    if not all(map(importlib.util.find_spec, ("onnx", "onnxruntime", "skl2onnx"))):
        raise missing_extra("onnx", "Export")
    from mes.export.assembly import assemble

    finished, description = assemble(model, reason)
    files = [(path, finished.SerializeToString())]
    if metadata is not None:
        files.append((metadata, description.document(finished.graph).encode()))
    write_together(files)


def _check_metadata_path(metadata: object, path: str | os.PathLike[str]) -> None:
    if not isinstance(metadata, str | os.PathLike):
        raise MesError(f"metadata is {metadata!r}. Give the path of a JSON file to write.")
    refuse_same_file(path, metadata)


__all__ = ["export_onnx"]
