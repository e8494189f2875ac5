"""An ensemble as it is described: its options, the spec that they came from, and the data that they name."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mes.engine.settings import ENGINE_KEYS, OPEN_KEYS, Settings, check_jobs, matcher_for
from mes.ensemble.expert_setup import make_experts
from mes.ensemble.fitting import Plan, Prepared, prepare, prices_of
from mes.errors import MesError, OptionError
from mes.foreign import GUARDS
from mes.outputs import Outputs
from mes.samples import Samples
from mes.spec.datasets import Dataset, Tables
from mes.spec.keys import Data
from mes.spec.known import is_file, known_file
from mes.spec.text import Document
from mes.system.user_modules import importing_from
from mes.utils.rule import construct, under


@dataclass(frozen=True)
class Home:
    """Where an ensemble came from."""

    document: Document | None = None
    folder: Path | None = None
    """Of the spec, or of a trusted model's modules."""
    trust: bool = False
    loaded: bool = False
    """Whether it came from a model file."""

    @contextmanager
    def placed(self) -> Iterator[None]:
        """Find the user's modules beside the spec, and give a bad setting its line there."""
        try:
            with importing_from(self.folder):
                yield
        except OptionError as error:
            if (document := self.document) is None:
                raise
            place = f"{document.origin}, line {document.line(error.key)}"
            raise MesError(f"{place}: {error}") from error.__cause__


@dataclass(frozen=True)
class TestShare:
    """What `test_size` set aside at fitting. A second reading could give other rows, or the same ones in
    another order, and so score rows that were fitted on."""

    data: Mapping[str, Any] | None = None
    rows: Dataset | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled ensemble carries no samples."""
        return TestShare, ()


@dataclass(frozen=True)
class Recipe:
    options: Mapping[str, Any]
    """By the spec's keys, and `n_jobs`."""
    home: Home
    test_share: TestShare

    def settings(self) -> Settings:
        return Settings.parse(**{key: self.options[key] for key in ENGINE_KEYS})

    @cached_property
    def tables(self) -> Tables:
        with under("data"):
            data = construct(Data, self.options["data"] or {}, "data")
        return Tables(data, self.home.folder or Path(), self.options["seed"], self.options["absent"] == "")

    def plan(self) -> Plan:
        """The options, checked as far as that needs no data."""
        options, settings, tables = self.options, self.settings(), self.tables
        check_jobs(options["n_jobs"])
        open_options = {key: options[key] for key in OPEN_KEYS}
        if is_file(known := options["known"]):
            known_file(known)
            open_options["known"] = []  # until `prepare` reads the file
        if matcher := matcher_for(options["classes"], **open_options):
            settings = settings.for_open_answers()
        guard = None if options["foreign"] is None else GUARDS.build(options["foreign"])
        if guard and matcher:
            raise OptionError("a guard needs a list of classes, and `classes` is open. Remove it.", "foreign")
        experts = make_experts(options["experts"])
        dataclasses.replace(settings, prices=prices_of(experts)).check_prices(list(experts))
        return Plan(
            experts=experts,
            settings=settings,
            classes=None if options["classes"] is None or matcher else list(options["classes"]),
            data=tables.data,
            sources=tables.sources("calibration") or tables.sources("train"),
            folder=self.home.folder,
            trust=self.home.trust,
            n_jobs=options["n_jobs"],
            matcher=matcher,
            known_file=known if is_file(known) else None,
            guard=guard,
        )

    def prepare(self, plan: Plan) -> Prepared:
        """The experts with their columns, on the spec's own rows."""
        if plan.sources and not (plan.data.label or plan.data.loader) and _needs_labels(plan):
            raise OptionError(
                "name the column of true classes with `label: COLUMN`. Without any, use a combiner that "
                "needs none, such as majority, mean or dawid_skene.",
                "data",
            )
        return prepare(plan, self.tables.train(), self.tables.calibration())

    def test_rows(self) -> Dataset:
        """The spec's rows for scoring."""
        if self.test_share.rows is not None and self.test_share.data == self.options["data"]:
            return self.test_share.rows
        with self.home.placed():
            return self.tables.test()

    def test_outliers(self) -> list[Samples]:
        """The spec's outliers, which go with its test rows."""
        outliers = self.tables.samples("foreign_test")
        return [] if outliers is None else [outliers]


def _needs_labels(plan: Plan) -> bool:
    """Whether the combiner learns from true labels even if every expert gives posteriors."""
    combiner, count = plan.settings.combiner, len(plan.experts)
    empty = np.empty((0, 0), np.intp), np.empty((count, 2, 0)), np.empty((count, 0), bool)
    return not combiner.fits_without_labels(Outputs(tuple(plan.experts), *empty))
