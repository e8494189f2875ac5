"""What to do about an evaluation or an estimate. `instructions` says how to do it."""

from collections.abc import Iterator

from mes.errors import counted
from mes.metrics.results import Estimate, Evaluation
from mes.presentation import verdicts
from mes.presentation.formatting import quoted
from mes.presentation.instructions import Instructions, Step, SuggestedSetting
from mes.presentation.kinds import clearly_worse

_FEW_ERRORS, _MANY_SAMPLES, _CLEAR_GAP = 10, 1000, 10

_WITH_CASCADE = SuggestedSetting("cascade: auto", ["--cascade", "auto"], 'cascade="auto"')
_WITHOUT_CASCADE = SuggestedSetting("cascade: null", ["--cascade", "null"], "cascade=None")
_WITHOUT_REJECTS = SuggestedSetting("reject: none", ["--reject", "none"], 'reject="none"')
_EXAMPLE_COSTS = SuggestedSetting(
    "costs: {correct: 1, reject: 3, error: 18}",
    ["--costs", "1,3,18"],
    "costs=mes.Costs(correct=1, reject=3, error=18)",
)


def next_steps(result: Evaluation | Estimate, how: Instructions) -> list[Step]:
    """The most urgent first. There is always one."""
    if isinstance(result, Estimate):
        return list(_without_labels(result, how))
    if verdicts.is_biased(result):
        return [Step("Evaluate the model whose decisions were checked, or audit this model's own decisions.")]
    if verdicts.accepts_next_to_nothing(result):
        return [*_stale(result, how), _nothing_accepted(result)]
    advisers = _stale, _kinds, _beaten, _cascade, _costs, _foreign, _more_labels, _use
    return [step for adviser in advisers for step in adviser(result, how)]


def _without_labels(result: Estimate, how: Instructions) -> Iterator[Step]:
    aim = "See what the change does to the errors" if result.drift else "Measure the error rate"
    yield how.audit(aim)
    if result.drift:
        yield how.learn("If the errors have grown, learn from the labelled table")


def _stale(result: Evaluation, how: Instructions) -> Iterator[Step]:
    if verdicts.guarantee_is_broken(result):
        yield how.learn("Do not rely on the guarantee until the model learns from such rows")
    elif result.drift:
        yield how.learn("If new samples will be like these, let the model learn from them")


def _kinds(result: Evaluation, how: Instructions) -> Iterator[Step]:
    if not (result.by and clearly_worse(result.by)):
        return
    column = result.by["column"]
    if column in result.traits.context:
        return
    if result.traits.reject == "guarantee":
        yield how.guarantee_per("To keep the guarantee for each kind", column)
    else:
        yield how.add_context("Tell `auto` the kind of sample", column)


def _nothing_accepted(result: Evaluation) -> Step:
    if result.traits.reject == "guarantee":
        return Step("Raise the guarantee's `max_error`, or fit on more labelled rows.")
    if result.traits.reject in ("cost", "least_cost"):
        return Step(
            "Check the costs: at these, hardly any answer is worth its risk. If they are right, add experts."
        )
    return Step("Loosen the `reject` rule, or check that the experts answer on these samples.")


def _beaten(result: Evaluation, how: Instructions) -> Iterator[Step]:
    if (expert := verdicts.better_expert(result)) is None:
        return
    by_accuracy = not (result.cascade or verdicts.class_costs(result))
    if by_accuracy and round(-verdicts.lead(result) * result.n) < _CLEAR_GAP:
        words = f"The lead of {quoted(expert)} may be chance. Rank it against other ways to combine"
    else:
        words = f"Use {quoted(expert)} alone, or look for a way to combine that beats it"
    yield how.compare(words)


def _cascade(result: Evaluation, how: Instructions) -> Iterator[Step]:
    own = result.cascade
    if result.traits.unused_prices and not result.traits.needs_everyone and result.excess_cost is not None:
        words = "The experts' prices are not used. To ask each only where it is worth its price"
        yield how.change(words, _WITH_CASCADE)
    asking_all = own["ask_all"]["total_cost"] if own else None
    if own and asking_all is not None and asking_all < own["total_cost"] - verdicts.ROUNDING:
        words = "Asking every expert is cheaper here. Unless a budget forbids it, do without the cascade"
        yield how.change(words, _WITHOUT_CASCADE)


def _costs(result: Evaluation, how: Instructions) -> Iterator[Step]:
    saving, rule = verdicts.saving(result), result.traits.reject
    if result.excess_cost is None:
        aim = "To send doubtful samples to a person" if rule == "none" else "To see whether rejecting pays"
        words = f"{aim}, give your own gain for a right answer and costs of a reject and an error"
        yield how.change(words, _EXAMPLE_COSTS)
    elif saving is not None and saving < 0 and rule != "guarantee" and not result.reasons["foreign"]:
        words = "Check that the costs are yours. If they are, and more rows show the same, stop rejecting"
        yield how.change(words, _WITHOUT_REJECTS)


def _foreign(result: Evaluation, how: Instructions) -> Iterator[Step]:
    if result.traits.guard and not result.foreign:
        yield how.score_foreign("Test the guard")
    elif not result.traits.guard and result.foreign and result.foreign["far"]:
        yield how.add_guard("To turn more foreign samples away")


def _more_labels(result: Evaluation, how: Instructions) -> Iterator[Step]:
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


def _use(result: Evaluation, how: Instructions) -> Iterator[Step]:
    if verdicts.guarantee_is_broken(result) or (result.drift and how.can_update):
        return
    yield how.use()
