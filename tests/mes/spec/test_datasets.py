import warnings

import numpy as np
import pandas as pd
import pytest

from mes.spec.datasets import Tables
from mes.spec.keys import Data


def rows(split, path="all.csv"):
    return {"path": path, "where": {"split": split}}


def sheet(name):
    return {"path": "all.xlsx", "sheet": name}


BELOW = {"path": "more.csv", "stack": True}


@pytest.mark.parametrize(
    ("train", "test", "overlaps"),
    [
        (rows("a"), rows("b"), False),
        ([rows("a"), BELOW], [rows("b"), BELOW], False),
        ([rows("a"), BELOW], rows("b", "more.csv"), False),
        (sheet("one"), sheet("two"), False),
        ("all.csv", "all.csv", True),
        ("all.csv", rows("b"), True),
        (rows(["a", "b"]), rows("B"), True),
        ([rows("a"), BELOW], rows("a", "more.csv"), True),
        (sheet("one"), sheet("ONE"), True),
        (sheet("one"), sheet(1), True),
    ],
)
def test_scoring_the_fitting_rows_is_told_from_sharing_their_file(tmp_path, train, test, overlaps):
    frame = pd.DataFrame({"split": list("aabb"), "label": list("xyxy")})
    for name in ("all.csv", "more.csv"):
        frame.to_csv(tmp_path / name, index=False)
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        for name in ("one", "two"):
            frame.to_excel(book, sheet_name=name, index=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        Tables(Data(train=train, test=test, label="label"), tmp_path, 0).test()
    assert any("will flatter" in str(warning.message) for warning in caught) == overlaps


TASKS = np.arange(60).repeat(3)
LABELS = np.random.default_rng(0).choice(list("xyz"), 60)
TEXTS = np.array([f"a sentence that is long enough to be about one thing, number {n}" for n in range(60)])


def warnings_of(folder, **data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        tables = Tables(Data(train="a.csv", label="label", **data), folder, 0)
        tables.train()
        tables.test()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [("orig_id", TASKS, {}), ("n", TASKS, {"id": "n"}), ("prompt", TEXTS[TASKS], {})],
)
def test_a_split_through_repeated_rows_is_told_of_until_they_are_grouped(tmp_path, name, cells, role):
    pd.DataFrame({name: cells, "label": LABELS[TASKS]}).to_csv(tmp_path / "a.csv", index=False)
    assert f"set `group: {name}`" in warnings_of(tmp_path, test_size=0.3, **role)
    assert not warnings_of(tmp_path, test_size=0.3, group=name, **role)


def test_answers_that_repeat_are_not_repeated_rows(tmp_path):
    columns = {"id": range(180), "ocr": TEXTS[TASKS], "label": TEXTS[TASKS]}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    assert not warnings_of(tmp_path, test_size=0.3)


@pytest.mark.parametrize(
    ("scored", "told"),
    [
        ({"id": range(60), "label": LABELS}, "60 of the 60 scored rows have the 'id'"),
        ({"text": [TEXTS[4], "new"], "label": ["x", "y"]}, "1 of the 2 scored rows have the 'text'"),
        ({"id": range(60), "label": LABELS[::-1]}, None),
    ],
)
def test_two_files_share_samples_unless_each_only_numbers_its_rows(tmp_path, scored, told):
    pd.DataFrame({"id": range(60), "text": TEXTS, "label": LABELS}).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame(scored).to_csv(tmp_path / "b.csv", index=False)
    said = warnings_of(tmp_path, test="b.csv")
    assert told in said if told else not said
