"""The service without its HTTP, which is enough to try it on many models."""

import json

import numpy as np
import pytest

import mes
from mes.serving.body import samples_in
from mes.serving.limits import MIB, RequestLimits
from mes.serving.log import Log
from mes.serving.served import Served, ServingOptions

LIMITS = RequestLimits(8 * MIB, 10_000, 1)


def as_samples(table, without=("truth",)):
    """SampleReader as the objects that a caller sends."""
    columns = {name: np.asarray(cells).tolist() for name, cells in table.items() if name not in without}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def served(model, log=None, audit=None):
    model = model if hasattr(model, "decide") else mes.load(model, trust=True)
    return Served(model, "0123456789abcdef", ServingOptions(audit, 0, log and Log(log)))


def sent(samples):
    """The samples after their way through JSON."""
    return samples_in(json.dumps({"samples": samples}).encode(), LIMITS)


def decide(service, samples, at_a_time=None):
    step = at_a_time or len(samples) or 1
    parts = (samples[start : start + step] for start in range(0, len(samples), step))
    return [record for part in parts for record in service.decide(sent(part))]


def nearly(record):
    """For comparing: in another batch, a sum may be rounded otherwise."""
    return {key: pytest.approx(cell) if isinstance(cell, float) else cell for key, cell in record.items()}
