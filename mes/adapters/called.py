"""Experts that are called: they may be slow, fail or charge, and their replies can be cached."""

import copy
import dataclasses
import os
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.computed import Computed, Send
from mes.arrays import Ints
from mes.calling.caller import Caller, Parts, Request
from mes.calling.keys import of_file, row_keys
from mes.calling.options import CallOptions, Limits
from mes.errors import OptionError
from mes.samples import Samples


class Replies(NamedTuple):
    """What an expert returned, before any of it is read as an answer."""

    rows: Ints
    """The rows that have a reply, in order."""
    values: list[Any]
    sent: Ints
    """For all the rows, how often each was sent."""


class Called(Computed, CallOptions):
    """A subclass says how to `send` a batch, how to `read` the replies, and what its `definition` is."""

    paths_ = cast(dict[str, str], {})
    """By option, where a relative path leads. In a model file these start at the file's own folder."""

    def prepare(self, setting: Setting) -> None:
        for key in self.path_options():
            if not (path := Path(getattr(self, key)).expanduser()).is_absolute():
                self.paths_ = self.paths_ | {key: os.path.normpath(setting.folder.resolve() / path)}
        if self.cache is not None and self.path("cache").is_dir():
            raise OptionError("is a folder. Name a file, such as answers.db.", "cache")
        super().prepare(setting)

    def path_options(self) -> list[str]:
        """The options that name a file or a folder."""
        return [] if self.cache is None else ["cache"]

    def path(self, key: str) -> Path:
        return Path(self.paths_.get(key) or getattr(self, key)).expanduser()

    def with_paths(self, change: Callable[[str], str]) -> Self:
        other = copy.copy(self)
        other.paths_ = {key: change(path) for key, path in self.paths_.items()}
        return other

    def new_caller(self) -> Caller:
        return Caller(self.limits(), None if self.cache is None else self.path("cache"))

    def limits(self) -> Limits:
        stated = {key: getattr(self, key) for key in ("batch", "workers", "timeout", "retries")}
        given = {key: value for key, value in stated.items() if value is not None}
        return dataclasses.replace(self.usual_limits(), **given, may_be_remote=True)

    @abstractmethod
    def usual_limits(self) -> Limits:
        """What the options leave open."""

    @abstractmethod
    def definition(self, name: str) -> Any:
        """All that its replies depend on, but for the rows, as plain values."""

    def outside_effects(self) -> list[str]:
        """What a saved model with this expert does that takes the user's trust, in words."""
        return [] if self.cache is None else [f"writes to {self.path('cache')}"]

    def connect(self) -> None:
        """Get ready for calls. A run that the cache serves does without."""
        return

    @abstractmethod
    def send(self, inputs: Any) -> list[Any]:
        """Make one call, and return one reply a row."""

    @abstractmethod
    def read(self, rows: Ints, replies: list[Any], name: str) -> Parts:
        """The output that the replies to these rows stand for."""

    @property
    def is_costly(self) -> bool:
        return True

    @property
    def is_called(self) -> bool:
        return True

    def replies(self, samples: Samples, name: str) -> Replies:
        """Each row's reply as it came, such as a mapping of several fields, through the cache and retries."""
        parts, sent = self.ask(samples, name, self.send)
        return Replies(*_in_order(parts), sent)

    def outputs(self, samples: Samples, name: str) -> tuple[Parts, Ints]:
        # The replies are read together, so that it does not matter which of them came in one call.
        parts, sent = self.ask(samples, name, lambda inputs: self.checked_send(inputs, name))
        return self.read(*_in_order(parts), name) if parts else [], sent

    def checked_send(self, inputs: Any, name: str) -> list[Any]:
        """As `send`. A reply that makes no sense is a failure, and so is not cached."""
        return self.send(inputs)

    def request(self, inputs: Any, name: str, send: Send) -> Request:
        keys = None
        if self.cache is not None:
            are_files = self.view_.images and self.view_.images["layout"] == "paths"
            contents = list(map(of_file, inputs)) if are_files else inputs
            keys = row_keys([self.definition(name), self.version], contents)
        return dataclasses.replace(super().request(inputs, name, send), keys=keys, connect=self.connect)


def _in_order(parts: Parts) -> tuple[Ints, list[Any]]:
    rows = np.concatenate([np.empty(0, np.intp), *(own for own, _ in parts)])
    replies = [reply for _, some in parts for reply in some]
    order = rows.argsort()
    return rows[order], [replies[place] for place in order]
