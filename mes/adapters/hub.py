"""Models of the transformers library, from the Hub or a folder. `trust_remote_code` is never on."""

import threading
from pathlib import Path
from typing import Any

from mes.calling.failures import cause_of
from mes.errors import MesError, OptionError, missing_extra

_MODEL_SUFFIXES = (".json", ".safetensors", ".bin", ".txt", ".model")


def _transformers() -> Any:
    try:
        import torch  # noqa: F401  # without it, transformers imports and then loads no model
        import transformers
    except ImportError as error:
        raise missing_extra("huggingface", "A Hugging Face expert") from error
    return transformers


def configuration(source: str | Path, revision: str | None) -> tuple[Any, str | None]:
    """The configuration of the model in a folder, or of a name on the Hub; and for a name its commit."""
    library = _transformers()
    try:
        commit = None
        if isinstance(source, str):  # the Hub's files are kept in a folder that is named after their commit
            commit = Path(library.utils.cached_file(source, "config.json", revision=revision)).parent.name
        return library.AutoConfig.from_pretrained(source, revision=commit, trust_remote_code=False), commit
    except Exception as error:
        raise OptionError(_refusal(source, error), "huggingface") from error


def stamps(folder: Path) -> list[Any]:
    """What changes when a model is saved into a folder again."""
    files = sorted(path for path in folder.glob("*") if path.suffix in _MODEL_SUFFIXES)
    return [[path.name, path.stat().st_size, path.stat().st_mtime_ns] for path in files]


def _refusal(source: object, error: Exception) -> str:
    if "trust_remote_code" in str(error):
        return f"{source} comes with code of its own, which mes never runs. Wrap it in a `callable` expert."
    return f"cannot load {source} ({cause_of(error)}). Name a model on the Hub, or a folder that holds one."


class Pipeline:
    """Loaded when it is first needed, in each process."""

    def __init__(self, task: str, source: str, commit: str | None) -> None:
        self._arguments = task, source, commit
        self._lock = threading.Lock()  # a tokenizer cannot be used by two threads at once
        self._loaded: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Pipeline, self._arguments

    def load(self) -> None:
        task, source, commit = self._arguments
        library = _transformers()
        with self._lock:
            try:
                if self._loaded is None:
                    self._loaded = library.pipeline(task, source, revision=commit, trust_remote_code=False)
            except MemoryError:
                raise
            except Exception as error:
                raise MesError(_refusal(source, error)) from error

    def run(self, inputs: list[Any], **options: Any) -> list[Any]:
        with self._lock:
            return list(self._loaded(inputs, batch_size=len(inputs), **options))
