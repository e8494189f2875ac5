"""The judgements on an evaluation that both its conclusion and the next steps rest on."""

from mes.metrics.results import Evaluation

ROUNDING = 1e-9
_NEARLY_ALL = 0.98


def lead(result: Evaluation) -> float:
    """The combination's accuracy over its best expert's."""
    gap = result.zero_reject_accuracy - max(result.experts.values())
    return gap if abs(gap) > ROUNDING else 0.0


def saving(result: Evaluation) -> float | None:
    """What rejecting takes off the excess cost; None where that is not known."""
    saved = result.effectiveness
    if saved is None or rejects_are_unchecked(result):
        return None
    return saved if abs(saved) > ROUNDING * abs(result.zero_reject_excess_cost or 0) else 0.0


def errors(result: Evaluation) -> int:
    """How many there are without rejecting."""
    return round(result.n * (1 - result.zero_reject_accuracy))


def class_costs(result: Evaluation) -> dict[str, float]:
    """Each expert's excess cost, if costs differ by class. Accuracy is then not what the model aims at."""
    return (result.expert_costs or {}) if result.traits.costs_by_class else {}


def better_expert(result: Evaluation) -> str | None:
    """The expert that beats the combination at what the model aims at: cost if that is known to differ
    from accuracy, as under a cascade or with costs by class."""
    if len(result.experts) == 1:
        return None
    if result.cascade:
        prices = result.cascade["prices"]
        totals = {name: cost + prices[name] for name, cost in (result.expert_costs or {}).items()}
        return _cheapest_below(totals, result.cascade["total_cost"])
    if costs := class_costs(result):
        return _cheapest_below(costs, result.zero_reject_excess_cost)
    return max(result.experts, key=result.experts.__getitem__) if lead(result) < 0 else None


def _cheapest_below(costs: dict[str, float], own: float | None) -> str | None:
    if own is None or not costs or min(costs.values()) >= own - ROUNDING * abs(own):
        return None
    return min(costs, key=costs.__getitem__)


def stands_for(result: Evaluation) -> int:
    """How many samples the figures are about: the checked ones may stand for others."""
    if not (audit := result.audit):
        return result.n
    return int(audit["accepted"] + audit["rejected"] * bool(audit["rejected_checked"]))


def is_biased(result: Evaluation) -> bool:
    return bool(result.audit and not result.audit["looks_random"])


def rejects_are_unchecked(result: Evaluation) -> bool:
    return bool(result.audit and result.audit["rejected"] and not result.audit["rejected_checked"])


def guarantee_is_broken(result: Evaluation) -> bool:
    return bool(result.audit and result.audit["guarantee_holds"] is False)


def guarantee_is_in_doubt(result: Evaluation) -> bool:
    return bool(result.audit and result.audit["max_error"] and result.audit["guarantee_holds"] is None)


def accepts_next_to_nothing(result: Evaluation) -> bool:
    """Whether the model saves next to nothing against sending every sample to a person."""
    return result.accepted_error is None or result.reject_rate > _NEARLY_ALL
