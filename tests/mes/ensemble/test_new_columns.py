"""Columns that belong to an expert and are new since fitting are never ignored in silence."""

import warnings

import numpy as np
import pytest

import mes
from mes.errors import MesError, MesWarning

TRUTH = np.arange(60) % 3
SCORES = np.random.default_rng(0).normal(size=(3, 60)) + 3 * (np.arange(3)[:, None] == TRUTH)
PETS = ["cat", "cow", "hen", "owl"]


def fitted(columns, names, classes, **more):
    table = dict(zip(names[:3], SCORES, strict=True)) | more
    expert = {"columns": columns, "output": "scores"}
    return mes.Ensemble({"net": expert}, combiner="mean").fit(table, np.array(classes)[TRUTH]), table


@pytest.mark.parametrize(
    ("columns", "names", "classes"),
    [
        ("s_{class}", ["s_0", "s_1", "s_2", "s_3"], range(3)),
        ("{class}_logit", [f"{pet}_logit" for pet in PETS], PETS),
        ({"A": "ll0", "B": "ll1", "C": "ll2"}, ["ll0", "ll1", "ll2", "ll3"], list("ABC")),
        (["p(cat)", "p(cow)", "p(hen)"], [f"p({pet})" for pet in PETS], PETS),
    ],
)
def test_a_new_class_is_told_of_and_stops_where_it_is_preferred(columns, names, classes):
    model, table = fitted(columns, names, classes)
    with pytest.warns(MesWarning, match="new since fitting"):
        assert (model.decide(table | {names[3]: np.full(60, -9)}).label == model.decide(table).label).all()
    with pytest.raises(MesError, match=r"expert 'net' prefers this column.*\(1 such rows\)"):
        model.decide(table | {names[3]: np.where(np.arange(60) == 7, 9, np.nan)})


def test_columns_that_are_old_or_otherwise_named_pass():
    names = ["s_0", "s_1", "s_2"]
    model, table = fitted(names, names, range(3), s_9=np.full(60, 50))
    with warnings.catch_warnings(action="error"):
        assert (model.decide(table | {"s_time": np.full(60, 50)}).label == TRUTH).mean() > 0.9


def test_a_new_voter_in_a_wide_table_is_told_of():
    table = {"judge_a": TRUTH, "judge_b": TRUTH}
    model = mes.Ensemble({"judges": {"column": "judge_*"}}, combiner="majority").fit(table, TRUTH)
    with pytest.warns(MesWarning, match="the votes of 'Judge_C' are ignored"):
        model.decide(table | {"Judge_C": TRUTH})
