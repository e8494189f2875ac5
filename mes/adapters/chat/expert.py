"""The expert."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.called import Called
from mes.adapters.chat.reading import ReplyReader
from mes.adapters.chat.service import Completion, Service
from mes.adapters.chat.settings import ChatSettings
from mes.adapters.view import View, as_texts
from mes.arrays import Ints
from mes.calling.bill import Bill
from mes.calling.caller import Parts
from mes.calling.options import Limits
from mes.classes import Classes
from mes.errors import MesError, OptionError, warn
from mes.samples import Categories, Samples
from mes.utils.rule import construct, option, under
from mes.validation.answers import LabelsWithConfidence
from mes.validation.open_panel import OpenClasses

_USUAL_LIMITS = Limits(batch=1, timeout=60.0, retries=3)
_MOST_QUOTED = 80


class Chat(Called):
    """A chat model behind an OpenAI-compatible service. It gives a label or an open answer, with a
    confidence where the service has log-probabilities."""

    chat: dict[str, Any] = option(doc="The service, the model and the prompt, by the keys below.")

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self._settings  # checked now, before any data is read
        for key in ("features", "images", "classes"):
            if getattr(self, key) is not None:
                raise OptionError("is not for a chat model, whose prompt names its columns. Remove it.", key)
        if self.output not in (None, "label"):
            raise OptionError("a chat model gives labels. Remove this key.", "output")

    @cached_property
    def _settings(self) -> ChatSettings:
        with under("chat"):
            return construct(ChatSettings, self.chat, "chat")

    def prepare(self, setting: Setting) -> None:
        is_open = isinstance(setting.classes, OpenClasses)
        if not is_open and not len(setting.classes):
            raise OptionError("cannot read replies without knowing the classes. List them in `classes`.")
        self.known_ = None if is_open else setting.classes.names.tolist()
        super().prepare(setting)

    def choose_view(self, setting: Setting) -> View:
        names = self._settings.columns()
        try:
            for name in names:
                setting.samples.find(name)
        except MesError as error:
            raise OptionError(f"{error} For a brace, write two.", "chat", "prompt") from error
        return View(names, names, "array")

    def image_defaults(self) -> dict[str, Any]:
        return {}

    def other_view(self, samples: Samples) -> None:
        return None

    def hint(self) -> str:
        return ""

    def restore(self) -> None:
        super().restore()
        self._service = Service(self._settings, self._caller.limits.timeout, self.output != "label")
        self._reader = ReplyReader(None if self.known_ is None else [*self.known_, *self._map], self.extract)

    def limits(self) -> Limits:
        return dataclasses.replace(super().limits(), batch=1)

    def usual_limits(self) -> Limits:
        return _USUAL_LIMITS

    def definition(self, name: str) -> Any:
        settings = self._settings
        texts = [settings.url.rstrip("/"), settings.model, settings.system, settings.prompt]
        return ["chat", *texts, settings.params or {}, self.output == "label"]

    def outside_effects(self) -> list[str]:
        key = f" with the key in {self._settings.key_env}" if self._settings.key_env else ""
        return [f"sends your rows to {self._settings.url}{key}", *super().outside_effects()]

    def batches(self, samples: Samples) -> Iterator[tuple[Ints, Any]]:
        columns = [as_texts(samples, name) for name in self._settings.columns()]
        yield np.arange(len(samples)), np.column_stack(columns)

    def connect(self) -> None:
        self._service.connect()

    def send(self, inputs: Any) -> list[Any]:
        rows = (dict(zip(self._settings.columns(), cells, strict=True)) for cells in inputs)
        return [self._service.complete(self._settings.messages(row)) for row in rows]

    def read(self, rows: Ints, replies: list[Completion], name: str) -> Parts:
        answers = list(map(self._answer, replies))
        unread = [reply for reply, answer in zip(replies, answers, strict=True) if answer is None]
        self._count_unreadable(unread, name)
        kept = {place: answer for place, answer in enumerate(answers) if answer is not None}
        labels = np.array(list(kept.values()), object)
        confidence = np.array([self._reader.confidence(replies[place], own) for place, own in kept.items()])
        # It keeps the form that it had at fitting, whether or not the service does.
        confident = self.blank_.get("confident", self.output is None and np.isfinite(confidence).any())
        return [(rows[list(kept)], LabelsWithConfidence(labels, confidence) if confident else labels)]

    def _answer(self, reply: Completion) -> str | None:
        if self.maps_blank and reply["ending"] == "stop" and not reply["text"].strip():
            return ""
        return self._reader.answer(reply) or None

    def _count_unreadable(self, replies: list[Completion], name: str) -> None:
        if replies:
            self.meter.add(Bill(unreadable=len(replies)))
            warn(
                f"replies of expert {name!r} that are refusals or cannot be read count as no answer: "
                f"{len(replies):,}, such as {replies[0]['text'][:_MOST_QUOTED]!r}. Ask for the answer alone, "
                "or find it with `extract` or `map`."
            )

    def _extracted(self, replies: Categories, classes: Classes) -> Categories:
        """`read` has applied `extract`, so as to count its misses."""
        return replies

    def describe(self) -> str:
        return f"{self.chat['model']} at {self.chat['url']}"
