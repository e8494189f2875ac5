"""The `auto` combiner of a format 1 model in a graph: the ONNX form of `mes.combine.auto.format1`."""

import math
from typing import Any

from mes.export.linear import evidence, stacking
from mes.export.outputs import OutputTensors
from mes.export.tensor import Tensor, exp, log, log_normalise, logaddexp, total


def auto_format1(rule: dict[str, Any], outputs: OutputTensors) -> Tensor:
    shared, stacked, local = rule["blend_"]["exponents"]
    pool = [shared * _shared(rule["shared_"], outputs), local * _local(rule["local_"], outputs)]
    if rule["stacking_"]:
        pool.append(stacked * stacking(rule["stacking_"], outputs))
    bayes, share = (
        total(evidence(rule["evidence_"], outputs.votes)) + rule["log_priors_"][:, None],
        rule["blend_"]["bayes"],
    )
    return logaddexp(log_normalise(total(pool)) + math.log1p(-share), log_normalise(bayes) + math.log(share))


def _shared(state: dict[str, Any], outputs: OutputTensors) -> Tensor:
    counts, (backing, against) = outputs.count(outputs.votes), state["tally"]
    terms = [backing * log(counts + 0.5), against * log(counts.sum() - counts + 0.5)]
    for exponents, expert in zip(state["exponents"], outputs.soft, strict=True):
        given = expert.values.minimum(1)
        terms += [
            power * log(abs(given + offset))
            for power, offset in zip(exponents, state["offsets"], strict=True)
        ]
    return total(evidence(state["votes"], outputs.votes) + terms) + state["bias"][:, None]


def _local(state: dict[str, Any], outputs: OutputTensors) -> Tensor:
    soft = [
        roots.T @ e.values.minimum(1).apply("Sqrt")
        for roots, e in zip(state["roots"], outputs.soft, strict=True)
    ]
    overlap = total(evidence(state["labels"], outputs.labels) + soft)
    distances = (state["voices"][:, None] + outputs.voices - 2 * overlap).maximum(0)
    return state["weights"].T @ exp(-state["sharpness"] * distances) + state["bias"][:, None]
