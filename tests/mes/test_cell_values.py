"""A cell keeps its value, whichever library or file holds it."""

import datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mes
from mes.classes import Classes

LONG = 123456789012345678
DAY = datetime.datetime(2023, 3, 16)
COLUMNS = {
    "9.94": [
        np.array([9.94, np.nan], np.float32),
        np.ma.array(np.array([9.94, 1], np.float32), mask=[False, True]),
        [np.float32(9.94), None],
        pd.Series([9.94, None], dtype="Float32"),
        pl.Series([9.94, None], dtype=pl.Float32),
        pa.array([9.94, None], pa.float32()),
        pa.array(np.array([9.94, np.nan], np.float16)),
        pa.array([Decimal("9.94"), None], pa.decimal128(38, 10)),
    ],
    str(LONG): [
        [LONG, float("nan")],
        pd.Series([LONG, None], dtype="Int64"),
        pd.Series([LONG, None], dtype="int64[pyarrow]"),
        pd.Series(pd.Categorical.from_codes([0, -1], [LONG])),
        pl.Series([LONG, None]),
        pa.array([LONG, None]),
        pa.chunked_array([[LONG], [None]], pa.uint64()),
    ],
    "0": [pa.array([Decimal(0), None], pa.decimal128(38, 10))],
    "12.50": [pa.array([Decimal("12.50"), None], pa.decimal128(10, 2))],
    "2023-03-16": [
        [DAY, None],
        np.array([DAY, "NaT"], "datetime64[ns]"),
        pd.Series([DAY, None]),
        pl.Series([DAY.date(), None]),
        pa.array([DAY, None], pa.timestamp("ns")),
    ],
    "2023-03-16 10:30:00": [pd.Series([DAY.replace(hour=10, minute=30), None])],
}
CASES = [(text, column) for text, columns in COLUMNS.items() for column in columns]


@pytest.fixture(scope="module")
def echo():
    """A model whose label is its one expert's answer."""
    return mes.Ensemble({"a": {"column": "a"}}, classes="open", combiner="majority").fit(
        {"a": list("xyzxyz")}, list("xyzxyz")
    )


def workbook(path, **columns):
    book = openpyxl.Workbook()
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(("text", "column"), CASES)
def test_in_memory(echo, text, column):
    engine = mes.Engine(classes="open", combiner="majority").fit({"a": list("xyzxyz")})
    for model in (engine, echo):
        assert model.decide({"a": column}).label.tolist() == [text, ""]
        if isinstance(column, pd.Series):
            assert model.decide(pd.DataFrame({"a": column})).label.tolist() == [text, ""]


@pytest.mark.parametrize(("text", "column"), [case for case in CASES if isinstance(case[1], pa.Array)])
def test_in_parquet(echo, tmp_path, text, column):
    pq.write_table(pa.table({"a": column}), tmp_path / "new.parquet")
    assert echo.decide(tmp_path / "new.parquet").label.tolist() == [text, ""]


def test_an_excel_date_has_no_midnight(echo, tmp_path):
    path = workbook(tmp_path / "new.xlsx", a=[DAY, DAY.replace(hour=9), "soon"])
    assert echo.decide(path).label.tolist() == ["2023-03-16", "2023-03-16 09:00:00", "soon"]


def test_an_excel_error_is_no_answer(echo, tmp_path):
    path = workbook(tmp_path / "new.xlsx", a=[1.5, "#N/A", "#DIV/0!", 2])
    with pytest.warns(mes.MesWarning, match="read as empty: '#N/A in A3', '#DIV/0! in A4'"):
        assert echo.decide(path).label.tolist() == ["1.5", "", "", "2"]


@pytest.mark.parametrize(
    ("ids", "spelt"),
    [
        (pa.array(map(Decimal, range(20)), pa.decimal128(38, 10)), list(range(20))),
        (
            pa.array([DAY.replace(day=day) for day in range(1, 21)]),
            [f"2023-03-{day:02}" for day in range(1, 21)],
        ),
    ],
)
def test_typed_ids_join_with_their_text(tmp_path, ids, spelt):
    labels = ["cat", "dog"] * 10
    pq.write_table(pa.table({"id": ids, "y": labels}), tmp_path / "truth.parquet")
    pd.DataFrame({"id": spelt, "a": labels})[::-1].to_csv(tmp_path / "answers.csv", index=False)
    files = [str(tmp_path / "truth.parquet"), str(tmp_path / "answers.csv")]
    data = {"train": files, "label": "y", "id": "id", "test_size": 0.3}
    assert mes.Ensemble({"a": {"column": "a"}}, data=data).fit().evaluate().zero_reject_accuracy == 1


def test_float32_classes_are_those_that_text_names():
    y = np.array([0.1, 0.7] * 10, np.float32)
    engine = mes.Engine().fit({"a": ["0.1", "0.7"] * 10, "b": y}, y)
    assert engine.evaluate({"a": [0.1, 0.7], "b": y[:2]}, y[:2]).zero_reject_accuracy == 1


def test_classes_as_an_older_model_spelt_them_still_match():
    assert Classes([0.5, float(np.float32(0.1))]).code(0.1) == 1
    assert Classes(["never", "2023-03-16 00:00:00"]).code("2023-03-16") == 1
