"""An expert that is a classification pipeline of Hugging Face's transformers."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.called import Called
from mes.adapters.hub import Pipeline, configuration, stamps
from mes.adapters.pixels import picture
from mes.adapters.view import View, as_texts
from mes.arrays import Ints
from mes.calling.caller import Parts
from mes.calling.options import Limits
from mes.classes import Classes, spelling
from mes.errors import OptionError, listing
from mes.samples import Samples
from mes.utils.rule import option
from mes.validation.answers import ClassValues
from mes.validation.open_panel import OpenClasses

TEXT, ZERO_SHOT, IMAGE = "text-classification", "zero-shot-classification", "image-classification"
_HEADS = {TEXT: "SequenceClassification", ZERO_SHOT: "SequenceClassification", IMAGE: "ImageClassification"}


class HuggingFace(Called):
    """A text, zero-shot or image classifier from the Hugging Face Hub, or in a folder. No code that comes
    with a model is run."""

    huggingface: str | Path = option(doc="The model's name on the Hub, or its folder.")
    task: Literal["text-classification", "zero-shot-classification", "image-classification"] | None = option(
        default=None, doc="By default images are classified as such, and an entailment model is zero-shot."
    )
    revision: str | None = option(
        default=None, doc="A branch, tag or commit on the Hub. The model keeps the commit that it met."
    )
    hypothesis: str | None = option(
        default=None, doc='For zero-shot: a sentence with {} for the class; by default "This example is {}."'
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hypothesis is not None and not re.fullmatch(r"[^{}]*\{\}[^{}]*", self.hypothesis):
            raise OptionError("must hold {} where the class goes, and no other brace.", "hypothesis")
        if self.output == "scores":
            raise OptionError("a pipeline gives posteriors. Remove this key, or set `calibrate`.", "output")

    def path_options(self) -> list[str]:
        return [*super().path_options(), *["huggingface"] * self.in_folder_]

    def prepare(self, setting: Setting) -> None:
        if isinstance(setting.classes, OpenClasses):
            raise OptionError("this expert needs a list of classes, and `classes` is open. Use `chat`.")
        self.huggingface = str(self.huggingface)
        folder = setting.folder / Path(self.huggingface).expanduser()
        self.in_folder_ = folder.is_dir()
        config, self.commit_ = configuration(folder if self.in_folder_ else self.huggingface, self.revision)
        own_labels = [str(config.id2label[place]) for place in range(len(config.id2label))]
        self.view_ = self.choose_view(setting)
        self.task = self.task or self._task_for(own_labels, setting.classes)
        self._check_task(config.architectures or [], own_labels)
        self.labels_ = self._candidates(setting.classes) if self.task == ZERO_SHOT else own_labels
        self._check_labels(setting.classes)
        super().prepare(setting)

    def image_defaults(self) -> dict[str, Any]:
        return {"layout": "paths"}

    def choose_view(self, setting: Setting) -> View:
        if self.task == IMAGE and self.images is None:
            named = np.ravel(np.array(self.features, object))
            return View.of_images(setting.samples, {"layout": "paths", "column": named[0]}, setting.taken)
        view = super().choose_view(setting)
        if len(view.names or ()) != 1:
            raise OptionError("a pipeline reads one column, of text or of image paths. Name it.", "features")
        return view

    def other_view(self, samples: Samples) -> None:
        return None

    def hint(self) -> str:
        return ""

    def _task_for(self, own_labels: list[str], classes: Classes) -> Any:
        if self.view_.images:
            return IMAGE
        # Where "entailment" is itself a class, the model is wanted for what it was trained to do.
        entailments = [label for label in own_labels if _is_entailment(label)]
        return ZERO_SHOT if entailments and not self._is_class(entailments[0], classes) else TEXT

    def _check_task(self, architectures: list[str], own_labels: list[str]) -> None:
        """Without the right head, transformers would make one up at random and carry on."""
        assert self.task
        has_head = not architectures or any(_HEADS[self.task] in name for name in architectures)
        if not has_head or len(own_labels) < 2:
            raise OptionError(
                f"{self.huggingface} is not trained for {self.task}. Name a classifier, or use the model as "
                "an encoder in a trained expert's `steps`.",
                "huggingface",
            )
        if self.task == ZERO_SHOT and not any(map(_is_entailment, own_labels)):
            raise OptionError(f"{self.huggingface} has no label for entailment. Name an NLI model.", "task")
        if self.task != ZERO_SHOT and self.hypothesis is not None:
            raise OptionError(f"is for {ZERO_SHOT}, and this is {self.task}. Remove it.", "hypothesis")

    def _candidates(self, classes: Classes) -> list[str]:
        """The wordings that `map` gives, and the names of the other classes."""
        worded = {classes.code(meant, quiet=True) for meant in self._map.values()}
        others = [spelling(name) for code, name in enumerate(classes.names.tolist()) if code not in worded]
        return list(dict.fromkeys([*filter(None, self._map), *others]))

    def _is_class(self, label: Any, classes: Classes) -> bool:
        return spelling(label) in self._map or classes.code(label, quiet=True) >= 0

    def _check_labels(self, classes: Classes) -> None:
        """Find what each label is called here. Letter case is forgiven, since models shout their labels."""
        if self.classes is not None and (self.task == ZERO_SHOT or len(self.classes) != len(self.labels_)):
            remedy = (
                "Remove it." if self.task == ZERO_SHOT else f"List one for each of {listing(self.labels_)}."
            )
            raise OptionError(f"does not fit the model's labels. {remedy}", "classes")
        labels = list(self.labels_ if self.classes is None else self.classes)
        strange = [label for label in labels if len(classes) and not self._is_class(label, classes)]
        if strange and (self.unknown == "error" or strange == labels):
            raise OptionError(
                f"the model's labels {listing(strange)} are not among the classes {listing(classes.names)}. "
                "Translate them with `map`, or drop the spare ones with `unknown: ignore`."
            )
        codes = [-1 if spelling(label) in self._map else classes.code(label, quiet=True) for label in labels]
        names = classes.names.tolist()
        self.names_ = [names[code] if code >= 0 else label for label, code in zip(labels, codes, strict=True)]

    def restore(self) -> None:
        super().restore()
        source = str(self.path("huggingface") if self.in_folder_ else self.huggingface)
        self._pipeline = Pipeline(str(self.task), source, self.commit_)
        self._weights = stamps(Path(source)) if self.in_folder_ else [source, self.commit_]

    def usual_limits(self) -> Limits:
        """In a batch, texts are padded, and that shows in the last digits of each other's scores."""
        return Limits(batch=1)

    def definition(self, name: str) -> Any:
        return ["huggingface", self._weights, self.task, self.hypothesis, self.labels_]

    def outside_effects(self) -> list[str]:
        return [f"loads the Hugging Face model {self.huggingface}", *super().outside_effects()]

    def batches(self, samples: Samples) -> Iterator[tuple[Ints, Any]]:
        """An empty cell gets no answer."""
        assert self.view_.names
        cells = self.view_.of(samples) if self.view_.images else as_texts(samples, self.view_.names[0])
        rows = np.flatnonzero([bool(cell) for cell in cells])
        yield rows, cells[rows]

    def connect(self) -> None:
        self._pipeline.load()

    def send(self, inputs: Any) -> list[Any]:
        """For each row, the probability of each of `labels_`."""
        if self.task == ZERO_SHOT:
            wording = {"hypothesis_template": self.hypothesis} if self.hypothesis else {}
            found = self._pipeline.run(list(inputs), candidate_labels=self.labels_, **wording)
            scores = [dict(zip(row["labels"], row["scores"], strict=True)) for row in found]
        else:
            samples = [picture(Path(path)) for path in inputs] if self.task == IMAGE else list(inputs)
            cutting = {} if self.task == IMAGE else {"truncation": True}
            found = self._pipeline.run(
                samples, top_k=len(self.labels_), function_to_apply="softmax", **cutting
            )
            scores = list(map(_by_label, found))
        # Two outputs may have one label. They then share its probability.
        counts = Counter(self.labels_)
        return [[row[label] / counts[label] for label in self.labels_] for row in scores]

    def read(self, rows: Ints, replies: list[Any], name: str) -> Parts:
        values = np.array(replies, float)
        if self.output == "label":
            return [(rows, np.array(self.names_, object)[values.argmax(axis=1)])]
        return [(rows, ClassValues(values, self.names_))]

    def describe(self) -> str:
        return str(self.huggingface)


def _is_entailment(label: str) -> bool:
    return label.lower().startswith("entail")


def _by_label(records: list[dict[str, Any]]) -> dict[str, float]:
    scores: dict[str, float] = defaultdict(float)
    for record in records:
        scores[str(record["label"])] += record["score"]
    return dict(scores)
