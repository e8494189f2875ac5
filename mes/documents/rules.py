"""The unfitted rules of a document and of its fields: all that `retune` can change."""

from dataclasses import dataclass
from typing import Any, Self

from mes.documents.costs import Tariff
from mes.documents.options import Options
from mes.engine.settings import ENGINE_KEYS, Settings
from mes.errors import OptionError
from mes.reject import REJECTORS
from mes.reject.base import Threshold
from mes.reject.chow import Chow
from mes.reject.cost import CostOptimal
from mes.reject.guarantee import Guarantee
from mes.reject.least_cost import LeastCost
from mes.reject.none import NoReject
from mes.reject.reject_rate import RejectRate
from mes.utils.rule import stated_options

_EVEN_ODDS = 0.5
_DOCUMENT_OPTIONS = ("max_error", "confidence", "holdout", "per", "max_reject", "t")


@dataclass(frozen=True)
class Rules:
    tariff: Tariff | None
    threshold: Threshold | None
    """The rule for whole documents; None for the least expected cost."""
    fields: dict[str, Settings]
    own_rules: tuple[str, ...]
    """The fields that have a reject rule of their own, whose rejects stand."""

    @classmethod
    def of(cls, options: Options) -> Self:
        tariff = tariff_of(options)
        threshold = _threshold(options.top.get("reject"), tariff)
        fields = {}
        for place, name in enumerate(options.fields):
            with options.at_field(name):
                fields[name] = Settings.parse(**engine_options(options.of_field(name), tariff, place))
                _refuse_second_promise(fields[name], threshold)
        own_rules = tuple(name for name, own in options.fields.items() if own.get("reject") is not None)
        return cls(tariff, threshold, fields, own_rules)

    @property
    def promises(self) -> bool:
        """Whether a promise is made about whole documents."""
        return isinstance(self.threshold, Guarantee)

    @property
    def per(self) -> str | None:
        """The column of the context whose kinds of document each get that promise."""
        return self.threshold.per if isinstance(self.threshold, Guarantee) else None

    def reserve(self) -> float:
        """The share of the documents that is held out, for all promises together."""
        own = self.threshold.reserve() if self.threshold else 0.0
        return max(own, *(settings.reserve() for settings in self.fields.values()))


def tariff_of(options: Options) -> Tariff | None:
    own = {name: stated.get("costs") for name, stated in options.fields.items()}
    return Tariff.of(options.top.get("costs"), own)


def engine_options(field: dict[str, Any], tariff: Tariff | None, place: int) -> dict[str, Any]:
    """The rules of the field at `place`, as for a model of that field alone.

    Without a reject rule of its own it gets Chow's. The joint choice overrules that, but it has the
    posteriors calibrated, and it tells a cascade what an answer is worth.
    """
    rules = {key: field.get(key) for key in ENGINE_KEYS} | {"costs": tariff and tariff.alone(place)}
    if field["reject"] is not None:
        return rules
    if field["reliability"] not in ("auto", "top"):
        raise OptionError(
            "the fields are weighed by their chance of being right, which is `top`. Another operator needs "
            "a `reject` rule in the field.",
            "reliability",
        )
    return rules | {"reject": {"rule": "chow", "t": None if tariff else _EVEN_ODDS}, "reliability": "top"}


def _threshold(described: Any, tariff: Tariff | None) -> Threshold | None:
    if described is None:
        return None if tariff else NoReject()
    rule = REJECTORS.build(described)
    name = REJECTORS.name_of(rule)
    if type(rule) not in (CostOptimal, LeastCost, Chow, NoReject, RejectRate, Guarantee):
        raise OptionError(
            f"{name} reads the classes of one field, and this rule is about whole documents. Give it to a "
            "field, or use cost, chow, reject_rate, guarantee or none.",
            "reject",
        )
    if others := [key for key in stated_options(rule) if key not in _DOCUMENT_OPTIONS]:
        raise OptionError("is not for whole documents. Give this rule to a field.", "reject", others[0])
    if not rule.needs_costs():
        assert isinstance(rule, Threshold)
        return rule
    if tariff is None:
        raise OptionError(f"{name} needs costs, such as {{document: 2, reject: 0.5, error: 20}}.", "reject")
    return None


def _refuse_second_promise(settings: Settings, threshold: Threshold | None) -> None:
    if isinstance(threshold, Guarantee) and settings.reject and settings.reject.reserve():
        raise OptionError(
            "a field's guarantee would be set on the rows that must test the document's. Keep only one.",
            "reject",
        )
