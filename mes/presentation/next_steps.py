"""What to do about an evaluation or an estimate, and the commands that do it."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mes.metrics.results import Estimate, Evaluation
from mes.presentation import verdicts
from mes.presentation.formatting import counted, quoted
from mes.presentation.kinds import clearly_worse

_FEW_ERRORS, _MANY_SAMPLES, _CLEAR_GAP = 10, 1000, 10


class Step(NamedTuple):
    words: str
    commands: Sequence[str] = ()


@dataclass(frozen=True)
class Subject:
    """What was evaluated, as the user named it."""

    path: Path
    is_saved: bool
    """Whether it is a model, and not a spec."""
    tables: Sequence[str] = ()
    read: Sequence[str] = ()
    trust: bool = False
    label: str | None = None
    """The column that the truth is read from."""

    @property
    def model(self) -> str:
        return str(self.path) if self.is_saved else "model.mes"

    def command(self, *words: str) -> str:
        return shlex.join(["mes", *words, *(["--trust"] if self.trust else [])])

    def on_tables(self, name: str, *flags: str) -> str:
        """A command that gives the model the same tables, read in the same way."""
        options = (word for option in self.read for word in ("--read", option))
        return self.command(name, self.model, *self.tables, *flags, *options)

    def saving(self) -> list[str]:
        """The command, if any is needed, after which `model` exists."""
        return [] if self.is_saved else [self.command("fit", str(self.path), "-o", self.model)]

    def copy(self, suffix: str) -> str:
        return str(self.path.with_stem(f"{self.path.stem}-{suffix}"))

    def change(self, words: str, line: str, *flags: str) -> Step:
        """A change of a setting: a `line` for a spec, or the `flags` that retune a model."""
        if self.is_saved:
            return Step(f"{words}:", [self.command("retune", self.model, *flags, "-o", self.copy("retuned"))])
        return Step(f"{words}. In the spec:", [line])


def next_steps(result: Evaluation | Estimate, subject: Subject) -> list[Step]:
    """The most urgent first. There is always one."""
    if isinstance(result, Estimate):
        return list(_without_labels(result, subject))
    if verdicts.is_biased(result):
        return [Step("Evaluate the model whose decisions were checked, or audit this model's own decisions.")]
    if verdicts.accepts_next_to_nothing(result):
        return [*_stale(result, subject), _nothing_accepted(result)]
    advisers = _stale, _kinds, _beaten, _cascade, _costs, _foreign, _more_labels, _use
    return [step for adviser in advisers for step in adviser(result, subject)]


def _without_labels(result: Estimate, subject: Subject) -> Iterator[Step]:
    aim = "See what the change does to the errors" if result.drift else "Measure the error rate"
    yield Step(
        f"{aim}. Mark a random share of the accepted samples, have people label those and the rejected ones "
        f"in a column {quoted(subject.label or 'label')} of your table, and evaluate it again:",
        [*subject.saving(), subject.on_tables("predict", "-o", "decisions.csv", "--audit", "0.05")],
    )
    if result.drift:
        yield _learning(subject, "If the errors have grown, learn from the labelled table")


def _stale(result: Evaluation, subject: Subject) -> Iterator[Step]:
    if verdicts.guarantee_is_broken(result):
        yield _learning(subject, "Do not rely on the guarantee until the model learns from such rows")
    elif result.drift:
        yield _learning(subject, "If new samples will be like these, let the model learn from them")


def _learning(subject: Subject, words: str) -> Step:
    if subject.is_saved:
        return Step(f"{words}:", [subject.on_tables("update", "-o", subject.copy("updated"))])
    return Step(f"{words}: add labelled ones to the spec's `data.train`, and fit it again.")


def _kinds(result: Evaluation, subject: Subject) -> Iterator[Step]:
    if result.by and clearly_worse(result.by):
        column = result.by["column"]
        words = f"Tell `auto` the kind of sample: fit the spec with `context: [{column}]` under `data`."
        if result.traits.reject == "guarantee":
            words = f"To keep the guarantee for each kind, fit the spec with `per: {column}` under `reject`."
        if column not in result.traits.context:
            yield Step(words)


def _nothing_accepted(result: Evaluation) -> Step:
    if result.traits.reject == "guarantee":
        return Step("Raise the guarantee's `max_error`, or fit on more labelled rows.")
    if result.traits.reject in ("cost", "least_cost"):
        return Step(
            "Check the costs: at these, hardly any answer is worth its risk. If they are right, add experts."
        )
    return Step("Loosen the `reject` rule, or check that the experts answer on these samples.")


def _beaten(result: Evaluation, subject: Subject) -> Iterator[Step]:
    if (expert := verdicts.better_expert(result)) is None:
        return
    by_accuracy = not (result.cascade or verdicts.class_costs(result))
    if by_accuracy and round(-verdicts.lead(result) * result.n) < _CLEAR_GAP:
        words = f"The lead of {quoted(expert)} may be chance. Rank it against other ways to combine"
    else:
        words = f"Use {quoted(expert)} alone, or look for a way to combine that beats it"
    if subject.is_saved:
        yield Step(f"{words}, with `mes compare` on the model's spec.")
    else:
        yield Step(f"{words}:", [subject.command("compare", str(subject.path))])


def _cascade(result: Evaluation, subject: Subject) -> Iterator[Step]:
    own = result.cascade
    if result.traits.unused_prices and not result.traits.needs_everyone and result.excess_cost is not None:
        words = "The experts' prices are not used. To ask each only where it is worth its price"
        yield subject.change(words, "cascade: auto", "--cascade", "auto")
    asking_all = own["ask_all"]["total_cost"] if own else None
    if own and asking_all is not None and asking_all < own["total_cost"] - verdicts.ROUNDING:
        words = "Asking every expert is cheaper here. Unless a budget forbids it, do without the cascade"
        yield subject.change(words, "cascade: null", "--cascade", "null")


def _costs(result: Evaluation, subject: Subject) -> Iterator[Step]:
    saving, rule = verdicts.saving(result), result.traits.reject
    if result.excess_cost is None:
        aim = "To send doubtful samples to a person" if rule == "none" else "To see whether rejecting pays"
        words = f"{aim}, give your own gain for a right answer and costs of a reject and an error"
        yield subject.change(words, "costs: {correct: 1, reject: 3, error: 18}", "--costs", "1,3,18")
    elif saving is not None and saving < 0 and rule != "guarantee" and not result.reasons["foreign"]:
        words = "Check that the costs are yours. If they are, and more rows show the same, stop rejecting"
        yield subject.change(words, "reject: none", "--reject", "none")


def _foreign(result: Evaluation, subject: Subject) -> Iterator[Step]:
    if result.traits.guard and not result.foreign:
        yield Step("Test the guard: evaluate again with `--foreign TABLE`, a table of samples of no class.")
    elif not result.traits.guard and result.foreign and result.foreign["far"]:
        yield Step("To turn more foreign samples away, fit the spec with a guard:", ["foreign: auto"])


def _more_labels(result: Evaluation, subject: Subject) -> Iterator[Step]:
    if verdicts.rejects_are_unchecked(result):
        yield Step("Label the rejected samples too, and evaluate again.")
    if verdicts.guarantee_is_in_doubt(result):
        yield Step(
            "Label more of the accepted samples, chosen at random, to tell whether the guarantee holds."
        )
    elif verdicts.errors(result) < _FEW_ERRORS and result.n < _MANY_SAMPLES:
        yield Step(
            f"Label more rows: {counted(result.n, 'sample')} cannot measure so low an error rate well."
        )


def _use(result: Evaluation, subject: Subject) -> Iterator[Step]:
    if verdicts.guarantee_is_broken(result) or (result.drift and subject.is_saved):
        return
    words = "Use the model" if subject.is_saved else "Save the model, then use it"
    predict = subject.command("predict", subject.model, "TABLE", "-o", "decisions.csv")
    yield Step(f"{words} on a TABLE of new samples:", [*subject.saving(), predict])
