"""How to take a next step: with commands on the user's files, or with calls in Python."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mes.presentation.formatting import quoted

_AUDITED_SHARE = "0.05"


class Step(NamedTuple):
    words: str
    commands: Sequence[str] = ()


class SuggestedSetting(NamedTuple):
    """One setting, as it is written in a spec, as flags of `mes retune` and as a keyword in Python."""

    line: str
    flags: Sequence[str]
    keyword: str


@dataclass(frozen=True)
class Subject:
    """What the command line evaluated, as the user named it."""

    path: Path
    is_saved: bool
    """Whether it is a model, and not a spec."""
    tables: Sequence[str] = ()
    read: Sequence[str] = ()
    trust: bool = False
    label: str | None = None
    """The column that the truth is read from."""

    @property
    def can_update(self) -> bool:
        return self.is_saved

    def audit(self, aim: str) -> Step:
        column = quoted(self.label or "label")
        predict = self._on_tables("predict", "-o", "decisions.csv", "--audit", _AUDITED_SHARE)
        return Step(
            f"{aim}. Mark a random share of the accepted samples, have people label those and the rejected "
            f"ones in a column {column} of your table, and evaluate it again:",
            [*self._saving(), predict],
        )

    def learn(self, words: str) -> Step:
        if self.is_saved:
            return Step(f"{words}:", [self._on_tables("update", "-o", self._copy("updated"))])
        return Step(f"{words}: add labelled ones to the spec's `data.train`, and fit it again.")

    def compare(self, words: str) -> Step:
        if self.is_saved:
            return Step(f"{words}, with `mes compare` on the model's spec.")
        return Step(f"{words}:", [self._command("compare", str(self.path))])

    def change(self, words: str, setting: SuggestedSetting) -> Step:
        if not self.is_saved:
            return Step(f"{words}. In the spec:", [setting.line])
        retune = self._command("retune", self._model, *setting.flags, "-o", self._copy("retuned"))
        return Step(f"{words}:", [retune])

    def add_context(self, words: str, column: str) -> Step:
        return Step(f"{words}: fit the spec with `context: [{column}]` under `data`.")

    def guarantee_per(self, words: str, column: str) -> Step:
        return Step(f"{words}, fit the spec with `per: {column}` under `reject`.")

    def add_guard(self, words: str) -> Step:
        return Step(f"{words}, fit the spec with a guard:", ["foreign: auto"])

    def score_foreign(self, words: str) -> Step:
        return Step(f"{words}: evaluate again with `--foreign TABLE`, a table of samples of no class.")

    def use(self) -> Step:
        words = "Use the model" if self.is_saved else "Save the model, then use it"
        predict = self._command("predict", self._model, "TABLE", "-o", "decisions.csv")
        return Step(f"{words} on a TABLE of new samples:", [*self._saving(), predict])

    @property
    def _model(self) -> str:
        return str(self.path) if self.is_saved else "model.mes"

    def _command(self, *words: str) -> str:
        return shlex.join(["mes", *words, *(["--trust"] if self.trust else [])])

    def _on_tables(self, name: str, *flags: str) -> str:
        """A command that gives the model the same tables, read in the same way."""
        options = (word for option in self.read for word in ("--read", option))
        return self._command(name, self._model, *self.tables, *flags, *options)

    def _saving(self) -> list[str]:
        """The command, if any is needed, after which the model file exists."""
        return [] if self.is_saved else [self._command("fit", str(self.path), "-o", self._model)]

    def _copy(self, suffix: str) -> str:
        return str(self.path.with_stem(f"{self.path.stem}-{suffix}"))


class InPython:
    """The same steps where no file is known. `model` was evaluated on the samples `X` and the labels `y`."""

    can_update = True

    def audit(self, aim: str) -> Step:
        return Step(
            f"{aim}. Mark a random share of the accepted samples, have people label those and the rejected "
            "ones, and call `evaluate` with None for the other labels:",
            [f"decision = model.decide(X, audit={_AUDITED_SHARE})"],
        )

    def learn(self, words: str) -> Step:
        return Step(f"{words}:", ["model = model.update(X, y)"])

    def compare(self, words: str) -> Step:
        return Step(f"{words}, with `mes.compare`, which takes an `Ensemble`.")

    def change(self, words: str, setting: SuggestedSetting) -> Step:
        return Step(f"{words}:", [f"model = model.retune({setting.keyword})"])

    def add_context(self, words: str, column: str) -> Step:
        return Step(f"{words}: fit again with {quoted(column)} as `context`.")

    def guarantee_per(self, words: str, column: str) -> Step:
        return Step(f"{words}, fit again with {quoted(column)} as the guarantee's `per`.")

    def add_guard(self, words: str) -> Step:
        return Step(f'{words}, fit the `Ensemble` again with the guard `foreign="auto"`.')

    def score_foreign(self, words: str) -> Step:
        return Step(f"{words}: call `evaluate` again with samples of no class as `foreign`.")

    def use(self) -> Step:
        return Step(
            "Save the model, then use it on new samples:",
            ['model.save("model.mes")', 'decision = mes.load("model.mes").decide(X_new)'],
        )


Instructions = Subject | InPython
