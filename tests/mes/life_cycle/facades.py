"""An Engine and an Ensemble with the same features, behind one way of calling them."""

from dataclasses import dataclass, replace

import mes
from tests.mes.life_cycle.world import COSTS, columns, outputs
from tests.mes.serving.in_process import as_samples

_ARGUMENTS = {"group": "groups", "weight": "sample_weight", "reviewer": "reviewer"}


@dataclass(frozen=True)
class Facade:
    model: object
    roles: dict
    labels: object = None

    @property
    def is_engine(self):
        return isinstance(self.model, mes.Engine)

    def samples(self, table):
        if self.is_engine:
            return outputs(table, getattr(self.model, "experts_", ("a", "b", "c")))
        return {name: column for name, column in table.items() if name != "truth"}

    def learn(self, method, table, y):
        """Call `fit`, `update` or `evaluate`."""
        roles = self.roles if self.is_engine else {}
        arguments = {_ARGUMENTS[role]: table[column] for role, column in roles.items() if role in _ARGUMENTS}
        arguments |= self._context(table)
        return getattr(self.model, method)(
            self.samples(table), self.labels(y) if self.labels else y, **arguments
        )

    def decide(self, table, **arguments):
        return self.model.decide(self.samples(table), **arguments, **self._context(table))

    def _context(self, table):
        column = self.is_engine and self.roles.get("context")
        return {"context": {column: table[column]}} if column else {}

    def as_sent(self, table):
        """The samples as a caller of the service sends them."""
        samples = as_samples(table)
        return [own | {"a": [own["a"], own["a_sure"]]} for own in samples] if self.is_engine else samples

    def becoming(self, model):
        return replace(self, model=model)

    def reloaded(self, path):
        if self.is_engine:  # its usual file, which holds no rows, must open too
            self.model.save(path)
            assert mes.load(path).summary() == self.model.summary()
        self.model.save(path, **({"rows": True} if self.is_engine else {}))
        return self.becoming(mes.load(path, trust=bool(not self.is_engine and self.model.bill())))


def facades(features):
    """Functions that each make an unfitted facade with these features; the Ensemble's comes first."""
    options, prices, roles = {"costs": COSTS}, {}, {}
    for feature in features:
        options, prices, roles = options | feature.options, prices | feature.prices, roles | feature.roles

    labels = next((feature.labels for feature in features if feature.labels), None)

    def ensemble():
        experts = columns(**prices)
        for name, own in (item for feature in features for item in feature.experts.items()):
            experts[name] = own | {"price": prices.get(name)}
        return Facade(mes.Ensemble(experts, data={"id": "id"} | roles, **options), roles, labels)

    def engine():
        return Facade(mes.Engine(prices=prices, **options), roles, labels)

    return [ensemble] if any(feature.ensemble_only for feature in features) else [ensemble, engine]
