"""What a document costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mes.arrays import Bools, Floats
from mes.costs import Costs
from mes.documents.across import any_field
from mes.errors import OptionError
from mes.utils.rule import Rule, construct, option, under

CHECKED_IS_RIGHT = "The fields to review are chosen together, as if a reviewed field came out right."
_NOT_FOR_DOCUMENTS = {
    "matrix": "the fields are weighed by their chance of any error, whatever its class. Give one `error`.",
    "correct": "a right document costs nothing, so add this gain to the other costs. Write them by name, "
    "as in {document: 2, reject: 0.5, error: 20}.",
    "reviewer_error": f"is not for documents. {CHECKED_IS_RIGHT} Remove it.",
}


class DocumentCosts(Rule):
    """The costs at the top of a spec that has `fields`."""

    document: float = option(
        default=0.0, ge=0, doc="Paid once for a document in which any field is rejected."
    )
    reject: float = option(ge=0, doc="Paid for each rejected field.")
    error: float = option(ge=0, doc="Paid once for a document in which any accepted field is wrong.")


class FieldCosts(Rule):
    """The costs of one field."""

    reject: float | None = option(default=None, ge=0, doc="Paid for rejecting it, in place of the usual.")
    error: float = option(default=0.0, ge=0, doc="Paid besides, where this field is accepted and wrong.")


@dataclass(frozen=True)
class Tariff:
    """The costs, laid out by field."""

    document: float
    error: float
    rejects: Floats
    """(F,)"""
    own_errors: Floats
    """(F,)"""

    @classmethod
    def of(cls, costs: Any, fields: Mapping[str, Any]) -> Self | None:
        """From the top level's `costs` and those of each field; None where there are none."""
        own = []
        for name, stated in fields.items():
            with under("fields", name, "costs"):
                if stated and costs is None:
                    raise OptionError("add to the document's, and there are none. Give `costs` at the top.")
                own.append(construct(FieldCosts, _checked(stated or {}), "a field's costs"))
        if costs is None:
            return None
        with under("costs"):
            top = construct(DocumentCosts, _checked(costs), "costs")
        rejects = [top.reject if field.reject is None else field.reject for field in own]
        own_errors = [field.error for field in own]
        return cls(top.document, top.error, np.array(rejects, float), np.array(own_errors, float))

    @classmethod
    def by_count(cls, fields: int) -> Self:
        """Under these costs, the fewest fields are rejected."""
        return cls(0.0, 0.0, np.ones(fields), np.zeros(fields))

    @property
    def by_hand(self) -> float:
        """The cost of reviewing every field."""
        return self.document + float(self.rejects.sum())

    def paid(self, rejected: Bools, errors: Bools) -> Floats:
        """(n,) each document's cost, from its (F, n) rejected fields and those accepted wrong."""
        looks = self.document * any_field(rejected) + self.rejects @ rejected
        return np.asarray(looks + self.error * any_field(errors) + self.own_errors @ errors)

    def alone(self, field: int) -> dict[str, float]:
        """The costs of one field, were it all of the document."""
        reject, error = self.document + self.rejects[field], self.error + self.own_errors[field]
        return {"reject": float(reject), "error": float(error)}


def _checked(costs: Any) -> Any:
    if isinstance(costs, Costs):
        raise OptionError("write them as a mapping, such as {document: 2, reject: 0.5, error: 20}.")
    for key, reason in _NOT_FOR_DOCUMENTS.items():
        if isinstance(costs, Mapping) and key in costs:
            raise OptionError(reason, key)
    return costs
