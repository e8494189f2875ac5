"""The model file, and the model from it that is in service."""

import os
from pathlib import Path

from mes.ensemble import load
from mes.errors import MesError
from mes.serving.served import Served, ServingOptions
from mes.store.archive import model_id


class ModelFile:
    """A request takes `served` once, and keeps that model to its end whatever happens to the file."""

    def __init__(self, path: Path, trust: bool, options: ServingOptions) -> None:
        self.path, self._trust, self._options = path, trust, options
        self._seen = self._state()
        self.served = self._open()
        self.is_stale = False
        """Whether the file has something else than the model in service, which does not open."""

    def _state(self) -> tuple[int, ...] | None:
        try:
            found = os.stat(self.path)
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns

    def _open(self) -> Served:
        while True:
            id = model_id(self.path)
            model = load(self.path, trust=self._trust)
            if model_id(self.path) == id:  # else it was replaced meanwhile, and the id may be another's
                return Served(model, id, self._options)

    def refresh(self) -> bool:
        """Put the file's model in service if it is a new one, and say whether it was.

        A file that does not open is an error once, and is tried again when it changes.
        """
        if (state := self._state()) == self._seen:
            return False
        self._seen = state
        try:
            is_new = model_id(self.path) != self.served.id
            self.served = self._open() if is_new else self.served
        except Exception as error:  # a trusted model's own code may raise anything
            self.is_stale = True
            cause = error if isinstance(error, MesError) else f"{self.path} does not open ({error!r})."
            raise MesError(f"{cause} Model {self.served.id} stays in service.") from error
        self.is_stale = False
        return is_new
