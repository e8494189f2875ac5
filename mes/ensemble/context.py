"""The columns of an ensemble's table that say what kind of sample each row is."""

from mes.engine.settings import Settings
from mes.errors import MesError, OptionError
from mes.samples import Samples, folded
from mes.spec.keys import Data


def context_names(data: Data, settings: Settings, samples: Samples) -> list[str]:
    """Those that `data.context` stands for, and those of a promise `per` kind, as that rule spells them."""
    stated = [data.context] if isinstance(data.context, str) else data.context or []
    roles = {samples.lookup(name) for name in data.role_columns()}
    truths = {samples.lookup(name) for name in (data.label, data.reviewer) if name} - {None}
    found: dict[str, str] = {}
    wanted = [(name, ("data", "context")) for name in stated]
    for step, rule in (("reject", settings.reject), ("candidates", settings.candidates)):
        wanted += [(per, (step, "per"))] if (per := getattr(rule, "per", None)) else []
    for pattern, key in wanted:
        try:
            names = samples.match(pattern)
        except MesError as error:
            raise OptionError(str(error), *key) from error
        if samples.lookup(pattern) is None:
            names = [name for name in names if name not in roles]
        elif names[0] in truths:
            raise OptionError(
                f"{pattern!r} holds the answer, which a new sample does not have. Remove it.", *key
            )
        found |= {folded(name): pattern if "per" in key else name for name in names}
    return list(found.values())
