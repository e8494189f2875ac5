import gzip
import io
import pickle
import struct
import sys

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mes.errors import MesError, MesWarning
from mes.tables import Source, count_rows, partitions, read, stream


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def idx(array):
    return struct.pack(f">4B{array.ndim}I", 0, 0, 8, array.ndim, *array.shape) + array.astype("u1").tobytes()


def test_parquet_keeps_its_types(source, cells):
    content = parquet(
        text=pa.array(["3", "", None], pa.large_string()),
        coded=pa.array(["a", None, "a"]).dictionary_encode(),
        real=[1.0, np.nan, None],
        flag=[True, False, None],
        __index_level_0__=[5, 6, 7],
    )
    table = read([source(content, "t.parquet")])
    assert cells(table) == {
        "text": ["3", None, None],
        "coded": ["a", None, "a"],
        "real": [1.0, None, None],
        "flag": [True, False, None],
    }
    np.testing.assert_array_equal(table.numbers(["flag", "real"]), [[1, 1], [0, np.nan], [np.nan, np.nan]])
    with pytest.raises(MesError, match="column 'p' holds list"):
        read([source(parquet(p=[[0.5]]), "t.parquet")]).numbers(["p"])


def test_a_parquet_folder(source, cells, tmp_path):
    source(parquet(id=[3]), "set/site=a/part.10.parquet")
    source(parquet(id=[1, 2]), "set/site=a/part.2.parquet")
    source(parquet(id=[4]), "set/site=b%20c/part.0.parquet")
    source("", "set/_SUCCESS")
    folder = Source(path=tmp_path / "set")
    table = read([folder])
    assert cells(table) == {"site": ["a", "a", "a", "b c"], "id": [1, 2, 3, 4]}
    assert table.where(2).endswith("part.10.parquet, row 1")
    assert count_rows([folder]) == 4
    parts = [read([part]) for part in pickle.loads(pickle.dumps(partitions(folder)))]
    assert [cells(part) for part in parts] == [cells(batch) for batch in stream([folder])]
    assert [part.find("set.id") for part in parts] == ["id"] * 3
    source(parquet(other=[4]), "set/site=d/part.0.parquet")
    with pytest.raises(MesError, match="differ in the columns 'id', 'other'"):
        read([folder])


def test_json_lines(source, cells):
    text = '{"id": "007", "y": 1, "p": {"a": 0.5}}\n\n{"id": 8, "y": null, "p": {"a": 1}, "v": [true]}\n'
    expected = {"id": ["007", "8"], "y": [1, None], "p_a": [0.5, 1.0], "v_0": [None, True]}
    for file in (source(text, "t.jsonl"), source(gzip.compress(text.encode()), "t.gz")):
        assert cells(read([file])) == expected
    batches = list(stream([file], rows=1))
    assert batches[0].names == list(expected)
    assert batches[1].where(0).endswith("line 3")
    for bad in ('{"id": ', "[1]", '{"y": 1, "y": 2}'):
        with pytest.raises(MesError, match="line 4 is not JSON Lines"):
            read([source(text + bad, "t.jsonl")])


def test_xlsx(source, cells):
    rows = [["Results"], [], ["id", " truth", "p"], ["007", 3, 0.5], [], [8, "=SUM(A1)", None]]
    content = workbook(notes=[["Read me"]], run=rows)
    table = read([source(content, "t.xlsx")], id="id")
    assert cells(table) == {"id": ["007", "8"], "truth": ["3", "=SUM(A1)"], "p": [0.5, None]}
    assert table.where(1).endswith("row 6")
    assert cells(read([source(content, "t.xlsx", sheet=3)])) == cells(table)
    with pytest.warns(MesWarning, match="'notes', 'run'.*`sheet`"):
        read([source(content, "t.xlsx")])
    with pytest.raises(MesError, match="Did you mean 'run'"):
        read([source(content, "t.xlsx", sheet="runs")])


def test_xlsx_with_numbers_typed_as_text(source):
    table = read([source(workbook(run=[["p", "n"], ["0,25", "1.200"], [0.5, 3]]), "t.xlsx")])
    assert table.numbers(["p"]).tolist() == [[0.25], [0.5]]
    with pytest.raises(MesError, match="`decimal`"):
        table.numbers(["n"])


def test_xlsx_without_its_extra(source, monkeypatch):
    file = source(workbook(run=[["a"]]), "t.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MesError, match=r"pip install .*\[excel\]"):
        read([file])


def test_numpy(source, cells):
    content = saved(lambda file: np.savez(file, x=np.arange(4, dtype=">i2").reshape(2, 1, 2), y=["a", "b"]))
    assert cells(read([source(content, "t.npz")])) == {"x_0": [0, 2], "x_1": [1, 3], "y": ["a", "b"]}
    assert cells(read([source(saved(lambda file: np.save(file, [4, 5])), "y_train.npy")])) == {"y": [4, 5]}
    with pytest.raises(MesError, match="pickled"):
        read([source(saved(lambda file: np.save(file, np.array([{}]))), "t.npy")])
    with pytest.raises(MesError, match="one row a sample"):
        read([source(saved(lambda file: np.savez(file, x=[1], y=[1, 2])), "t.npz")])


def test_idx_images_beside_their_labels(source):
    pixels = np.arange(12).reshape(3, 2, 2) * 20
    images = source(gzip.compress(idx(pixels)), "t10k-images-idx3-ubyte.gz")
    table = read([images, source(idx(np.array([7, 2, 1])), "labels")])
    assert table.names == ["px0", "px1", "px2", "px3", "label"]
    np.testing.assert_array_equal(table.numbers(table.match("px*")), pixels.reshape(3, 4))
    assert table.categories("label").values == [7, 2, 1]
    with pytest.raises(MesError, match="one length"):
        read([images, source(idx(np.array([7, 2])), "labels")])
    with pytest.raises(MesError, match="truncated"):
        read([source(idx(pixels)[:-1], "images")])


TEXT = 'Title\nid,w,y\n1,"a, b",0.5\n2,c,\n'
FILES = {
    "t.csv": TEXT.encode(),
    "t.txt": TEXT.encode("utf-16"),
    "t.csv.gz": gzip.compress(TEXT.encode(), mtime=0),
    "t.jsonl": b'{"id": 1, "w": "\\u00e9", "y": [0.5]}\n{"id": 2, "w": "b", "y": 1}\n',
    "t.parquet": parquet(id=[1, 2], w=["a", "b"], y=[0.5, None]),
    "t.xlsx": workbook(run=[["id", "w", "y"], [1, "a", 0.5]]),
    "t.npy": saved(lambda file: np.save(file, np.array([["a", "b"]]))),
    "t.npz": saved(lambda file: np.savez(file, id=[1, 2], w=["a", "b"], y=[0.5, 1])),
    "t.idx": idx(np.ones((2, 2, 2))),
}
PIECES = st.binary(max_size=3) | st.text(',;\t "\n\r0.-a#{}[]\\é', max_size=4).map(str.encode)
OPTIONS = [{}, {"header": False}, {"skip": 2}, {"names": ["id", "w", "y"]}, {"delimiter": " "}]
OPTIONS += [{"long": {"expert": "w", "label": "y"}}, {"decimal": ","}]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*FILES, "noise.csv"])
@settings(
    derandomize=True,
    deadline=None,
    max_examples=80,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    edits=st.lists(st.tuples(st.integers(0, 6000), st.sampled_from([None, 0, 1, 9999]), PIECES), max_size=8),
    options=st.sampled_from(OPTIONS),
    copies=st.integers(1, 2),
)
def test_any_bytes_end_in_a_table_or_a_mes_error(source, name, edits, options, copies):
    content = bytearray(FILES.get(name, b""))
    for place, length, piece in edits:
        start = place % (len(content) + 1)
        content[start : start + (len(piece) if length is None else length)] = piece
    sources = [source(bytes(content), name, name=f"n{copy}", **options) for copy in range(copies)]
    try:
        count_rows(sources)
        table = read(sources, id="id")
        assert sum(map(len, stream(sources, id="id", rows=2))) == len(table)
        for column in table.names:
            assert len(table.categories(column).codes) == len(table.column(column)) == len(table)
            assert table.is_text(column) or table.numbers([column]).shape == (len(table), 1)
    except MesError as error:
        assert name in str(error)
