import csv
import errno
import gzip
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mes.errors import MesError
from mes.tables import Writer

COLUMNS = {
    "id": np.array(["007", 'a,"b"\nc']),
    "label": pa.array(["x", None]).dictionary_encode(),
    "rejected": np.array([True, False]),
    "psi": np.array([-0.1, np.nan]),
    "candidates": pa.array([["x", "y|z"], []]),
}
HEADER = "id,label,rejected,psi,candidates\n"
ROWS = '007,x,true,-0.1,x|y\\|z\n"a,""b""\nc",,false,,\n'


def write(path, *batches, **options):
    with Writer(path, **options) as writer:
        for batch in batches:
            writer.write(batch)
    return path


def test_text(tmp_path):
    assert write(tmp_path / "o.csv", COLUMNS, COLUMNS).read_text() == HEADER + ROWS * 2
    assert gzip.decompress(write(tmp_path / "o.csv.gz", COLUMNS).read_bytes()).decode() == HEADER + ROWS
    assert (
        write(tmp_path / "o.csv", {name: values[:0] for name, values in COLUMNS.items()}).read_text()
        == HEADER
    )
    assert write(tmp_path / "o.tsv", {"a": ["x,y", "\ty"], "b": [1, "z"]}).read_text() == (
        'a\tb\nx,y\t1\n"\'\ty"\tz\n'
    )
    assert write(tmp_path / "o.csv", {"a": [None, "x"]}).read_text() == 'a\n""\nx\n'


def test_parquet(tmp_path):
    table = pq.read_table(write(tmp_path / "o.parquet", COLUMNS, COLUMNS | {"label": np.array(["=y", "z"])}))
    assert table["label"].type == pa.string()
    assert table["label"].to_pylist() == ["x", None, "=y", "z"]
    assert table["candidates"].to_pylist() == [["x", "y|z"], []] * 2
    empty = pq.read_table(write(tmp_path / "o.parquet", {"id": np.zeros(0, int)}))
    assert (empty.column_names, len(empty)) == (["id"], 0)


def test_formulas_stay_text(tmp_path):
    running, harmless = ["=SUM(A1)", "@x", "-2+3", "+A1", " =1"], ["-1", "+", "-", "+1.5", "<script>", "a=b"]
    labels = pa.array(running + harmless)
    lists = pa.array([[label] for label in running + harmless])
    for column in (labels, labels.dictionary_encode(), lists):
        with write(tmp_path / "o.csv", {"=h": column}).open() as file:
            assert [cell for (cell,) in csv.reader(file)] == [
                f"'{cell}" for cell in ["=h", *running]
            ] + harmless
    verbatim = write(tmp_path / "o.csv", {"=h": labels}, verbatim=True)
    assert verbatim.read_text().splitlines() == ["=h", *running, *harmless]
    assert write(tmp_path / "o.csv", {"c": pa.array([[-1, 1]])}).read_text() == "c\n-1|1\n"


@pytest.mark.parametrize("name", ["o.csv", "o.csv.gz", "o.parquet"])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch, name):
    path = tmp_path / name
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), Writer(path) as writer:
        writer.write(COLUMNS)
        raise KeyboardInterrupt
    with pytest.raises(MesError, match="every batch"):
        write(path, COLUMNS, {"id": ["x"]})

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(MesError, match="No space left"):
        write(path, COLUMNS)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_a_bad_name_is_refused(tmp_path):
    with pytest.raises(MesError, match=r"\.parquet"):
        Writer(tmp_path / "o.xlsx")
    with pytest.raises(MesError, match="folder exists"):
        write(tmp_path / "nowhere" / "o.csv", COLUMNS)
