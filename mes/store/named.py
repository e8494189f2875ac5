"""A function that is saved as its name."""

from typing import Any

from mes.utils.rule import resolve


class NamedFunction:
    """Stands for a method such as `my_module:encoder.encode`, whose object may be a whole neural network.

    Model files hold the name of this class and of its module.
    """

    def __init__(self, path: str) -> None:
        self.path, self._function = path, resolve(path)

    def __call__(self, features: Any) -> Any:
        return self._function(features)

    def __getstate__(self) -> dict[str, str]:
        return {"path": self.path}

    def __setstate__(self, state: dict[str, str]) -> None:
        self.path, self._function = state["path"], resolve(state["path"])
