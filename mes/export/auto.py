"""The `auto` combiner in a graph: as in `mes.combine.auto.model.Scorer`."""

import numpy as np

from mes.combine.auto import Auto
from mes.combine.auto.blend import BENDS, Blend
from mes.combine.auto.missing_experts import Subsets, need_if_silent
from mes.combine.auto.single_expert import SingleExpert
from mes.combine.auto.transforms import FLOOR
from mes.combine.auto.weighted_sum import KERNEL_STEPS, ROOT_STEPS, WeightedSum, on_grid
from mes.combine.utils.answer_tables import AnswerTables, HitTables
from mes.export.auto_format1 import auto_format1
from mes.export.linear import evidence
from mes.export.outputs import OutputTensors, Soft
from mes.export.tensor import Tensor, concatenate, exp, log, look_up, one_hot, stack, total


def auto(rule: Auto, outputs: OutputTensors) -> Tensor:
    if rule.of_format_1:
        return auto_format1(vars(rule), outputs)
    model, answered = rule.model_, [label < outputs.n_classes for label in outputs.labels]
    present = stack([one.astype(float) for one in (*answered, *(expert.answered for expert in outputs.soft))])
    support = _calibrated(model["blend"], _pool(rule.scorer.pool, outputs, present), outputs.voices)
    if not (model["alone"] and model["subsets"]):
        return support
    kept = exp(-(need_if_silent(model["subsets"])[:, None] * (1 - present)).sum())
    return kept * support + (1 - kept) * _subset(model["subsets"], model["alone"], outputs, present)


def _vote(votes: AnswerTables | HitTables, expert: int, outputs: OutputTensors) -> Tensor:
    vote = outputs.votes[expert]
    found = look_up(votes.tables[expert], vote)
    return found * one_hot(vote, outputs.n_classes) if isinstance(votes, HitTables) else found.T


def _readings(exponents: np.ndarray, expert: Soft) -> Tensor:
    transforms = log(expert.values + FLOOR), expert.values.apply("Sqrt"), expert.values
    return total(exponent * reading for exponent, reading in zip(exponents, transforms, strict=True))


def _pool(pool: WeightedSum, outputs: OutputTensors, present: Tensor) -> Tensor:
    classes, counts = outputs.n_classes, outputs.count(outputs.votes)
    terms = [_vote(pool.votes, expert, outputs) for expert in range(len(outputs.votes))]
    terms += [_readings(*pair) for pair in zip(pool.exponents.T, outputs.soft, strict=True)]
    tallies = zip(pool.tally, (counts, outputs.voices - counts), strict=True)
    terms += [look_up(table, tally.astype(np.int64)) for table, tally in tallies]
    terms.append(pool.absence @ (1 - present))
    overlaps = []
    if outputs.soft:
        roots = (concatenate([expert.values for expert in outputs.soft]).apply("Sqrt") * ROOT_STEPS).apply(
            "Round"
        )
        stacked, near = np.split(pool.matrix.astype(float), [classes * pool.stacked])
        terms += [(stacked @ roots) * pool.unit] if len(stacked) else []
        overlaps = [(near @ roots) / ROOT_STEPS**2] if len(near) else []
    if pool.prototypes:
        labels, start, step, weights = pool.prototypes
        overlap = total(overlaps + evidence(AnswerTables(labels.tables.astype(float)), outputs.labels))
        kernel = (2 * step * overlap + (start - step * outputs.voices)).maximum(0)
        for _ in range(3):
            kernel = kernel * kernel
        terms.append(weights @ (kernel * KERNEL_STEPS).apply("Round"))
    return total(terms) + pool.bias[:, None]


def _calibrated(blend: Blend, support: Tensor, voices: Tensor) -> Tensor:
    gaps, (far, *slopes) = support - support.max(), blend["slopes"]
    bent = [slope * gaps.maximum(-bend) for slope, bend in zip(slopes, BENDS, strict=True)]
    return total([gaps * look_up(far + blend["by_voices"], voices.astype(np.int64)), *bent])


def _subset(state: Subsets, alone: SingleExpert, outputs: OutputTensors, present: Tensor) -> Tensor:
    own = [_vote(alone["votes"], expert, outputs) for expert in range(len(outputs.labels))]
    own += [_readings(*pair) for pair in zip(alone["exponents"].T, outputs.soft, strict=True)]
    shares = present / (1 + state["overlap"] @ present)
    terms = [shares.take(at) * (one + alone["constants"][at, :, None]) for at, one in enumerate(own)]
    return total([*terms, on_grid(alone["silence"]) @ (1 - present)]) + alone["log_priors"][:, None]
