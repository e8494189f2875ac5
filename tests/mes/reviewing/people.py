"""Simulated experts and a person whose errors follow a known law, so that the best policy is known."""

import numpy as np

import mes
from tests.mes.cascade.worlds import posteriors

ERROR = 19
SKILLS = {"a": 1.0, "b": 1.2}


def costs(look=2, **more):
    return {"correct": 1, "reject": look - 1, "error": ERROR - 1} | more


def chances(truer, skill=(0.97, 0.9, 0.6), fading=0.6):
    """(n, K, K) of each answer by true class. The person knows some classes better, and hard rows less."""
    right = np.array(skill) * (1 - fading * (1 - truer.max(axis=1)))[:, None]
    return np.where(np.eye(3, dtype=bool), right[..., None], (1 - right[..., None]) / 2)


def world(rows, seed, **person):
    """The outputs, the truth and the person's answers; and (n, K, K) P(truth, answer | outputs)."""
    outputs, y = posteriors(rows, seed, SKILLS)
    truer = outputs["a"] * outputs["b"]
    truer /= truer.sum(axis=1, keepdims=True)
    law = chances(truer, **person)
    draw = np.random.default_rng(seed + 1000).random((rows, 1))
    said = (law[np.arange(rows), y].cumsum(axis=1) < draw).sum(axis=1).clip(max=2)
    return outputs, y, said, truer[..., None] * law


def least_cost(joint, look, losses=None):
    """Of the best policy, by the value of information of each row."""
    losses = ERROR * (1 - np.eye(3)) if losses is None else losses
    alone = (joint.sum(axis=2) @ losses).min(axis=1)
    informed = np.einsum("nya,yd->nad", joint, losses).min(axis=2).sum(axis=1)
    return np.minimum(alone, look + informed).mean()


def expected_cost(engine, outputs, joint, look, losses=None):
    """Of an engine's policy, summed over every truth and every answer that the person may give."""
    losses = ERROR * (1 - np.eye(3)) if losses is None else losses
    rejected = engine.decide(outputs).rejected
    total = look * rejected
    for answer in range(3):
        final = engine.resolve(outputs, reviewer=np.where(rejected, answer, None)).label
        total = total + (joint[..., answer] * losses[:, final.astype(int)].T).sum(axis=1)
    return total.mean()


def engine(look=2, **options):
    return mes.Engine(**{"combiner": "auto", "costs": costs(look)} | options)
