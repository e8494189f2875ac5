"""A cascade's policy in plain words."""

from collections.abc import Sequence

import numpy as np

from mes.arrays import TIE
from mes.cascade.policy import Policy
from mes.errors import listing

_MOST_NAMED = 6


def describe_policy(policy: Policy, experts: Sequence[str]) -> str:
    """`experts` are in the order of `Outputs`."""
    names, first, steps = np.array(experts), policy.stages[policy.first], policy.findings["steps"]
    price = policy.prices @ first + sum(policy.prices[expert] * share for expert, share, _ in steps)
    words = [f"Asks {listing(names[first])} about every sample."]
    for expert, share, below in steps[:_MOST_NAMED]:
        words.append(
            f"Asks {experts[expert]!r} about {share:.1%} of them, mostly where the first "
            f"answer is under {min(below, 0.999):.1%} sure."
        )
    if len(steps) > _MOST_NAMED:
        words.append(f"Asks {len(steps) - _MOST_NAMED} others less often.")
    unused = ~first
    unused[[expert for expert, _, _ in steps]] = False
    if unused.any():
        words.append(f"Has no use for {listing(names[unused])} while the others answer.")
    rows = "the fitting rows"
    if (period_price := policy.findings.get("period_price")) is not None:
        rows, price = "the last update's rows", period_price
    budget = ""
    if policy.budget is not None:
        budget = f", {'within' if price <= policy.budget + TIE else 'over'} the budget of {policy.budget:g}"
    return " ".join([*words, f"On {rows} the mean price is {price:.3g}{budget}."])
