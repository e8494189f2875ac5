"""Rows of a spreadsheet that are no samples, and votes that were changed."""

import warnings

import pytest

from mes.errors import MesError, MesWarning
from mes.tables import read

HEADER = "id,ocr,truth\n"
ROWS = "".join(f"r{at},{at}.50,{at}.50\n" for at in range(12))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (HEADER + ROWS + "Total,72.00,72.00\n", "line 14 looks like a row of totals"),
        (HEADER + ROWS + ",Grand total:,72.00\n,,\n", "line 14 looks like a row of totals"),
        (HEADER + ",EUR,EUR\n" + ROWS, "line 2 looks like a row of units"),
        (HEADER + "[-],(kWh),(kWh)\n" + ROWS, "line 2 looks like a row of units"),
    ],
)
def test_totals_and_units_are_told_of(source, text, told):
    with pytest.warns(MesWarning, match=told):
        read([source(text)], id="id")


def test_a_row_of_merged_cells_above_the_header_is_left_out(source):
    table = read([source("Page,,Amounts,\n" + "n," + HEADER + ROWS.replace("r", "1,r"))])
    assert (table.names, len(table)) == (["n", "id", "ocr", "truth"], 12)


def test_a_class_called_total_is_no_row_of_totals(source):
    with warnings.catch_warnings(action="error"):
        assert len(read([source("truth,ocr\n" + "total,total\ndate,date\ntotal,date\n" * 4)])) == 12


def test_many_changed_votes_are_refused(source):
    rows = "".join(f"{task},ann,{vote}\n" for task in range(9) for vote in ("cat", "sharp"))
    with pytest.raises(MesError, match="they may answer several questions"):
        read([source("task,who,vote\n" + rows, long={"expert": "who", "label": "vote"})], id="task")
