"""Experts that compute their answers from features, and so can fail."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from mes.adapters.base import Expert, Setting
from mes.adapters.images import IMAGES_DOC, image_options
from mes.adapters.merging import Form, form_of, merged
from mes.adapters.training import rows_of
from mes.adapters.view import FEATURES_DOC, Features, View
from mes.arrays import Ints
from mes.calling.bill import Meter
from mes.calling.caller import Caller, CallOutcome, Parts, Request
from mes.calling.failures import cause_of
from mes.calling.options import Limits
from mes.classes import Classes
from mes.errors import MesError, OptionError, listing, warn
from mes.samples import Samples
from mes.utils.rule import option, under
from mes.validation.answers import as_column, cut, length

Send = Callable[[Any], Any]
"""Makes one call, with the features of some rows."""


class ServiceFailed(MesError):
    """An expert's failure that another form of its features would not mend."""


class Computed(Expert):
    features: Features = option(default=None, doc=FEATURES_DOC)
    images: str | dict[str, Any] | None = option(default=None, doc=IMAGES_DOC)
    on_error: Literal["error", "ignore"] = option(
        default="error", doc="What its failure on a sample does: stop, or count as no answer."
    )

    _trial_rows = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.images is not None:
            if self.features is not None:
                raise OptionError("give images or features, not both.", "images")
            with under("images"):
                image_options(self.images)

    def prepare(self, setting: Setting) -> None:
        self.view_ = self.choose_view(setting)
        # The form of its output, from which to make "no answer" in the right shape.
        self.blank_: Form = {}
        self.restore()

    def restore(self) -> None:
        self._caller = self.new_caller()

    def new_caller(self) -> Caller:
        return Caller(Limits())

    @property
    def meter(self) -> Meter:
        """Its bill, which its copies share."""
        return self._caller.meter

    @property
    def is_costly(self) -> bool:
        """Whether it should be asked no more than is needed."""
        return bool(self.price)

    def only_try(self, rows: int) -> None:
        """From now on, answer only so many of the rows that are given. The others are still read."""
        self._trial_rows = rows

    def choose_view(self, setting: Setting) -> View:
        if self.images is not None:
            with under("images"):
                options = self.image_defaults() | image_options(self.images)
                return View.of_images(setting.samples, options, setting.taken)
        return View.choose(setting.samples, self.features, setting.taken, images=self.unasked_images())

    @abstractmethod
    def image_defaults(self) -> dict[str, Any]:
        """The layout of its pixels, and whatever else it implies about them."""

    def unasked_images(self) -> dict[str, Any] | None:
        """What it gets where its only feature is a column of image paths; None for that text."""
        return self.image_defaults()

    def other_view(self, samples: Samples) -> View | None:
        """What to try where it fails at fitting: only its own code knows whether it needs column names, or
        opens images itself."""
        return None if self.images is not None else self.view_.alternative(samples)

    def run(self, features: Any) -> Any:
        """The expert's own output for these rows."""
        raise NotImplementedError

    def raw_answers(self, samples: Samples, name: str) -> Any:
        return merged(self.outputs(samples, name)[0], len(samples), self, self.blank_)

    def buy(self, samples: Samples, name: str, classes: Classes) -> tuple[Any, Ints]:
        """What `answer` gives, and (n,) how often each row was sent for it."""
        parts, sent = self.outputs(samples, name)
        return self.translate(merged(parts, len(samples), self, self.blank_), classes), sent

    def outputs(self, samples: Samples, name: str) -> tuple[Parts, Ints]:
        """Its own output for the rows that it answers, and how often each row was sent."""
        return self.ask(samples, name, lambda features: checked(self.run(features), features.shape[0], name))

    def ask(self, samples: Samples, name: str, send: Send) -> tuple[Parts, Ints]:
        """What `send` returns for the rows on which it succeeds, and how often each row was sent."""
        parts, sent = Parts(), np.zeros(len(samples), np.intp)
        for rows, features in self._batches(samples):
            if len(rows):
                outcome = self._caller.call(self.request(features, name, send))
                parts += [(rows[own], reply) for own, reply in outcome.parts]
                sent[rows] = outcome.sent
                self._report(outcome, name, samples.origin)
        return parts, sent

    def _batches(self, samples: Samples) -> Iterator[tuple[Ints, Any]]:
        batches = self.batches(samples)
        if not self._trial_rows:
            return batches
        tried = np.linspace(0, len(samples) - 1, self._trial_rows).astype(np.intp)
        places = ((rows, features, np.flatnonzero(np.isin(rows, tried))) for rows, features in batches)
        return ((rows[own], rows_of(features, own)) for rows, features, own in places)

    def batches(self, samples: Samples) -> Iterator[tuple[Ints, Any]]:
        """Rows, and what the expert is given of them."""
        return self.view_.batches(samples, skip=self.on_error == "ignore")

    def request(self, features: Any, name: str, send: Send) -> Request:
        count = features.shape[0]

        def send_some(rows: Ints) -> Any:
            return send(features if len(rows) == count else rows_of(features, rows))

        return Request(name, count, send_some, self.price or 0.0, tolerant=self.on_error == "ignore")

    def _report(self, outcome: CallOutcome, name: str, origin: str) -> None:
        """Raise for a failure, or warn of it where the work goes on."""
        if outcome.failure is None:
            return
        error, cause = outcome.failure.error, cause_of(outcome.failure.error)
        if isinstance(error, AttributeError | TypeError) and (note := self.version_note()):
            raise MesError(
                f"expert {name!r} does not run ({cause}). {note}Install that version, or fit it again."
            ) from error
        if outcome.stopped and self.on_error == "error":
            is_service = outcome.failure.is_outage or outcome.gave_up or bool(outcome.parts)
            hint = "" if outcome.failure.is_outage else self.hint()
            kept = " Its answers so far are in its cache." if self._caller.cache and outcome.parts else ""
            raise (ServiceFailed if is_service else MesError)(
                f"expert {name!r} failed on {origin} ({cause}).{hint}{kept} Mend it, or set its "
                "`on_error: ignore` to count a failure as no answer."
            ) from error
        warn(f"expert {name!r} failed on some rows ({type(error).__name__}); it gives no answer there.")
        if outcome.gave_up:
            warn(f"expert {name!r} keeps failing ({cause}), so it is given up on for a while.")

    def version_note(self) -> str:
        """Words for an expert that was saved under another version of its library; else empty."""
        return ""

    def hint(self) -> str:
        if images := self.view_.images:
            size = "{} by {}".format(*images["size"])
            form = "their paths" if images["layout"] == "paths" else f"{size} pixels in {images['mode']}"
            return f" It got the images as {form}; see its `images`."
        text = self.view_.text if self.view_.form != "flat" else []
        return f" Its features include the text in {listing(text)}; see its `features`." if text else ""

    def remember_form(self, raw_output: Any) -> None:
        """At fitting, remember the form of the expert's output."""
        self.blank_ = form_of(raw_output)
        if self.output is None and self.blank_["shape"]:
            self.output = "posteriors"


def checked(output: Any, count: int, name: str) -> Any:
    """An expert's output for so many rows, as plain arrays."""
    raw_output = as_column(name, output)
    check_count(length(raw_output), count)
    return cut(raw_output, slice(None))


def check_count(answers: int, samples: int) -> None:
    if answers != samples:
        raise ValueError(f"it gave {answers} answers for {samples} samples")
