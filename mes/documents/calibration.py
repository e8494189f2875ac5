"""From each field's chance of being right to that of a set of fields.

A field that is right with chance p has the hazard h = scale · (−log p)^power, and a set of fields is wholly
right with the chance

    exp(−common − (Σ (h − common)^θ)^(1/θ)).

Fields err together in two ways. `common` is a mishap that spoils them all, such as a wrong page. It is
part of each field's hazard, and a set bears it once (Marshall and Olkin 1967). θ is that of Gumbel's
copula: as it grows the doubtful fields fail together, until the worst alone counts. At common = 0 and
θ = 1 the fields' chances multiply.
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import permutations
from typing import Self

import numpy as np

from mes.arrays import Bools, Floats
from mes.documents.across import any_field, sum_of_fields

_LEAST_CHANCE, _MOST_CHANCE = 1e-12, 1 - 1e-12
_LEAST_OWN = 0.02  # the share of a field's hazard that stays its own, however large the common one
_LOG_SCALES, _POWERS = (-5.0, 5.0), (0.1, 3.0)
_TRIED = {"common": np.geomspace(1e-3, 0.5, 40), "dependence": 1 + np.geomspace(0.03, 7, 20)}
# Half the 95% points of χ²: for two parameters, and for one that can only rise.
_EVIDENCE_FOR_FIELDS, _EVIDENCE_FOR_DEPENDENCE = 3.0, 1.35


@dataclass(frozen=True)
class Calibration:
    scale: float = 1.0
    power: float = 1.0
    dependence: float = 1.0
    """θ"""
    common: float = 0.0

    def hazards(self, chances: Floats) -> Floats:
        """Of fields that their own models find right with these chances."""
        stated = -np.log(chances.clip(_LEAST_CHANCE, _MOST_CHANCE))
        return stated if self.scale == self.power == 1 else self.scale * stated**self.power

    def loads(self, hazards: Floats) -> Floats:
        """What adds up over the fields of a set."""
        own = np.maximum(hazards - self.common, _LEAST_OWN * hazards) if self.common else hazards
        return own if self.dependence == 1 else own**self.dependence

    def hazard_of(self, load: Floats) -> Floats:
        """Of a set of fields, from the sum of their loads."""
        own = load if self.dependence == 1 else load ** (1 / self.dependence)
        return own + self.common * (load > 0) if self.common else own

    def joint(self, hazards: Floats, counted: Bools | None = None) -> Floats:
        """(n,) the hazard of all the (F, n) fields, or of the `counted` ones."""
        loads = self.loads(hazards)
        return self.hazard_of(sum_of_fields(loads if counted is None else loads * counted))

    @classmethod
    def fit(cls, chances: Floats, wrong: Bools, counted: Bools, weight: Floats) -> Self:
        """By likelihood, on (F, n) out-of-fold fields. It corrects only what the rows call for."""
        by_field = cls()._for_fields(chances[counted], wrong[counted], (weight * counted)[counted])
        several = counted.sum(axis=0) > 1
        hazards, any_wrong = by_field.hazards(chances), any_field(wrong & counted)
        return by_field._for_documents(
            hazards[:, several], counted[:, several], any_wrong[several], weight[several]
        )

    def _for_fields(self, chances: Floats, wrong: Bools, weight: Floats) -> Self:
        from scipy.optimize import minimize

        logs = np.log(self.hazards(chances))

        def loss(point: Floats) -> float:
            return _log_loss(np.exp(point[0] + point[1] * logs), wrong, weight)

        # Without any error, the likelihood would grow for ever as the hazards shrink.
        if not wrong.any():
            return self
        start = np.array([0.0, 1.0])
        best = minimize(loss, start, method="L-BFGS-B", bounds=[_LOG_SCALES, _POWERS])
        if loss(start) - best.fun < _EVIDENCE_FOR_FIELDS:
            return self
        return replace(self, scale=float(np.exp(best.x[0])), power=float(best.x[1]))

    def _for_documents(self, hazards: Floats, counted: Bools, wrong: Bools, weight: Floats) -> Self:
        """One way of erring together is fitted after the other, in the order that fits better."""

        def loss(calibration: Self) -> float:
            return _log_loss(calibration.joint(hazards, counted), wrong, weight)

        def with_best(start: Self, key: str) -> Self:
            best = min((replace(start, **{key: value}) for value in _TRIED[key].tolist()), key=loss)
            return best if loss(start) - loss(best) >= _EVIDENCE_FOR_DEPENDENCE else start

        if not wrong.any():
            return self
        return min((reduce(with_best, keys, self) for keys in permutations(_TRIED)), key=loss)

    def summary(self) -> str:
        ways = [f"a mishap spoils all of them in {risk_of(np.array(self.common)):.2%} of the documents"]
        ways = ways * bool(self.common) + [f"θ = {self.dependence:.3g}"] * (self.dependence > 1)
        words = (
            f"The fields err together: {', and '.join(ways)}." if ways else "The fields' chances multiply."
        )
        return words + " Each field's own chance is corrected first." * (not self.scale == self.power == 1)


def risk_of(hazard: Floats) -> Floats:
    """The chance of an error."""
    return -np.expm1(-hazard)


def _log_loss(hazard: Floats, wrong: Bools, weight: Floats) -> float:
    return float(weight[~wrong] @ hazard[~wrong] - weight[wrong] @ np.log(risk_of(hazard[wrong])))
