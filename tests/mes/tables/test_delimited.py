import csv
import gzip
import io
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mes.errors import MesError, MesWarning, OptionError
from mes.tables import Source, count_rows, delimited, read, stream

pytestmark = pytest.mark.filterwarnings("error::mes.errors.MesWarning")

CLEAN = "id,truth,p\n1,café,0.25\n2,dog,\n3,café,1.5\n"
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("0.25", '"0,25"').replace("1.5", '"1,5"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "blank rows": CLEAN.replace("\n2", "\n,,\n2") + ",,\n",
    "title": "Results\n\n" + CLEAN,
    "title with a comma": "Results, second run\n" + CLEAN,
    "padded title": "Results,,\n,,\n" + CLEAN,
    "comments": "# by a, b, c, d\n# more\n" + CLEAN,
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace(",dog", ', "dog"'),
    "upper-case header": CLEAN.replace("id,truth,p", "ID,Truth,P"),
    "data frame index": ",id,truth,p\n0,1,café,0.25\n1,2,dog,\n2,3,café,1.5\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below": CLEAN.replace("5\n", "5,\n"),
    "repeated header": CLEAN.replace("\n3", "\nid,truth,p\n3"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("keys", [{}, {"id": "id", "label": "truth"}])
@pytest.mark.parametrize("way", SAVED)
def test_any_way_of_saving_gives_the_clean_result(source, cells, way, keys):
    table = read([source(SAVED[way])], **keys)
    assert len(table.names) == 3
    assert cells(table)[table.find("id")] == [1, 2, 3]
    assert cells(table)[table.find("truth")] == ["café", "dog", "café"]
    np.testing.assert_array_equal(table.numbers([table.find("p")]), [[0.25], [np.nan], [1.5]])


def test_a_code_page_is_a_guess_until_it_is_set(source, cells):
    with pytest.warns(MesWarning, match="Windows-1252.*encoding"):
        assert cells(read([source(CLEAN.encode("cp1252"))]))["truth"][0] == "café"
    table = read([source("n,truth\n1,кот\n".encode("cp1251"), encoding="cp1251")])
    assert cells(table)["truth"] == ["кот"]
    assert 'set encoding: cp1251; guessed name: table, format: csv, delimiter: ","' in table.guesses[0]


def test_only_an_empty_cell_is_missing_and_labels_keep_their_spelling(source, cells):
    table = read([source("a,b,c,d\n-1,-1,3.0,1\nNA,2,3,9223372036854775808\nNone, ,,1\n007,2 ,3,1\n")])
    assert cells(table) == {
        "a": ["-1", "NA", "None", "007"],
        "b": [-1, 2, None, 2],
        "c": ["3.0", "3", None, "3"],
        "d": ["1", "9223372036854775808", "1", "1"],
    }
    assert table.categories("b").values == [-1, 2]
    assert table.column("b").to_pylist() == ["-1", "2", None, "2"]
    assert cells(read([source("a;p\n3,0;0,5\n")]))["a"] == ["3.0"]


def test_numbers_and_text(source):
    table = read([source("x,y,z\nNA,1,a\n +2 ,oops,b\nnull,2,3\n−1e2,3,c\n")])
    np.testing.assert_array_equal(table.numbers(["x"])[:, 0], [np.nan, 2, np.nan, -100])
    assert [table.is_text(name) for name in table.names] == [False, False, True]
    with pytest.raises(MesError, match="line 3, column 'y': 'oops' is not a number"):
        table.numbers(["x", "y"])


@pytest.mark.parametrize("text", ['x,y\n"1,200",3\n', "x;y\n1.200;0,5\n", "x\ty\n1,200\t3\n"])
def test_thousands_are_not_taken_for_fractions(source, text):
    with pytest.raises(MesError, match=r"line 2.*`decimal`"):
        read([source(text)]).numbers(["x"])


def test_a_doubtful_decimal_mark_is_told_and_a_late_one_is_read(source):
    with pytest.warns(MesWarning, match="`decimal`"):
        assert read([source("x;y\n1,200;3\n")]).numbers(["x"])[0, 0] == 1.2
    assert read([source("x;y\n" + "1;1\n" * 300 + "0,5;1\n")]).numbers(["x"])[-1, 0] == 0.5


@pytest.mark.parametrize(
    ("text", "options", "names", "rows"),
    [
        (" 88, 92, 8\n  0,100, 1\n", {}, ["c0", "c1", "c2"], 2),
        ("5.1,3.5,setosa\n4.9,3.0,virginica\n", {}, ["c0", "c1", "c2"], 2),
        ("1,5;2,5\n0,5;3,5\n", {}, ["c0", "c1"], 2),
        (" 1.5   2  7\n10.5  -3  8 \n", {}, ["c0", "c1", "c2"], 2),
        ("NA,2\n1,3\n", {}, ["c0", "c1"], 2),
        ("1,,\n2,a,b\n", {}, ["c0", "c1", "c2"], 2),
        ("cat,cat,dog\ncat,dog,dog\n", {}, ["c0", "c1", "c2"], 2),
        ("id,0,1\n7,0.1,0.9\n", {}, ["id", "0", "1"], 1),
        ("truth,guess\ncat,dog\n", {}, ["truth", "guess"], 1),
        ("truth\nbig cat\nbig dog\n", {}, ["truth"], 2),
        ("a,b,a\nb,b,a\n", {"names": ["a", "b", "y"]}, ["a", "b", "y"], 2),
        ("x,y\n1,2\n", {"names": ["a", "b"]}, ["a", "b"], 1),
        ("A,B\ncat,dog\n", {"names": ["a", "b"]}, ["a", "b"], 1),
        ("7,9\n1,2\n", {"header": True}, ["7", "9"], 1),
        ("x,y\n1,2\n", {"header": False}, ["c0", "c1"], 2),
        ("some,thing\nx,y\n1,2\n", {"skip": 1}, ["x", "y"], 1),
        (",p\nimg1,0.5\n", {}, ["c0", "p"], 1),
    ],
)
def test_the_header(source, text, options, names, rows):
    table = read([source(text, **options)])
    assert (table.names, len(table)) == (names, rows)


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        ("0,1,2\n1,1,2\n", {}, 2),
        ("0,1\n0.2,0.8\n", {}, 1),
        ("oops,5,7\n1,2,3\n", {}, 1),
        ("cat,dog\ncat,cat\n", {}, 1),
        ("cat,dog\nant,bee\n", {"names": ["a", "b"]}, 2),
        ("img1,,\nimg2,1,1\nimg3,1,2\n", {}, 2),
    ],
)
def test_a_doubtful_first_row_is_never_passed_in_silence(source, text, options, rows):
    with pytest.warns(MesWarning, match="`header|`skip"):
        assert len(read([source(text, **options)])) == rows


def test_a_row_without_answers_is_a_sample_unless_a_key_says_otherwise(source, cells):
    with pytest.warns(MesWarning, match="line 3 has only empty cells"):
        assert cells(read([source("a,b\nx,y\n,\n\ny,y\n")]))["a"] == ["x", None, "y"]
    with pytest.warns(MesWarning, match="line 1 has only empty cells"):
        assert cells(read([source(",\n5,7\n")]))["c0"] == [None, 5]
    with pytest.warns(MesWarning, match="one column"):
        assert cells(read([source("a\nx\n\ny\n")]))["a"] == ["x", "y"]
    assert cells(read([source("a,b\nx,y\n,\ny,y\n")], label="b"))["a"] == ["x", "y"]


LONG = "id,truth\n" + "1,a\n" * 300_000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,a\n1,2\n", "several columns named 'a'"),
        ("a,b\n1,2\n3\n", "line 3 has 1 cells, but line 1 has 2"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("a,b\nr1,1,2\nr2,3,4\n", "line 2 has 3 cells"),
        ('a,b\n1,"x\n2,y\n', "line 2: a quote"),
        ('a,b\n1,"x\n2,y\n3,"z\n', "line 2: a quote"),
        (LONG + '2,"x', "line 300002: a quote"),
        (LONG.encode() + b"2,caf\xe9\n", "line 300002: the byte 0xe9.*`encoding`"),
        (gzip.compress(LONG.encode())[:-20], "truncated"),
        (b"\xd0\xcf\x11\xe0rest", "Excel"),
        (pickle.dumps([1]), "pickle"),
    ],
    ids=range(12),
)
def test_a_fault_is_named(source, content, message):
    with pytest.raises(MesError, match=message):
        read([source(content)])


def test_a_missing_file_and_bad_options(source, tmp_path):
    source(CLEAN, "train.csv")
    with pytest.raises(MesError, match=r"Did you mean 'train\.csv'"):
        read([Source(path=tmp_path / "trian.csv")])
    for options in ({"encoding": "hex"}, {"delimiter": ";;"}, {"long": {"expert": "w"}}, {"skip": -1}):
        with pytest.raises(OptionError) as error:
            Source(path="x.csv", **options)
        assert error.value.key == tuple(options)


def test_places_survive_taking_and_pickling(source):
    table = read([source('Title\n\nid,note\n1,"two\nlines"\n\n2,x\n')])
    table = pickle.loads(pickle.dumps(table.take(np.array([1, 0]))))
    assert table.where(0, "note").endswith("table.csv, line 7, column 'note'")
    assert table.where(1).endswith("line 4")
    assert table.find("table.note") == "note"


def test_batches(source):
    batches = list(stream([source("id,a\n" + "".join(f"{row},x\n" for row in range(7)))], rows=3))
    assert [batch.categories("id").values for batch in batches] == [[0, 1, 2], [3, 4, 5], [6]]
    assert batches[2].where(0).endswith("line 8")
    (empty,) = stream([source("id,a\n")])
    assert (empty.names, empty.categories("a").values, empty.numbers(["a"]).shape) == (
        ["id", "a"],
        [],
        (0, 1),
    )
    assert count_rows([source(CLEAN)]) == count_rows([source(SAVED["gzip"])]) == 3
    assert count_rows([source("id,a\n" + "1234,abc\n" * 10**6)]) == pytest.approx(10**6, rel=0.01)


def test_a_stream_gives_its_first_rows_before_it_meets_a_later_fault(source, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 1000)
    batches = stream([source("id,a\n" + "1,x\n" * 1000 + "1,x,y\n")])
    assert 0 < len(next(batches)) < 1000
    with pytest.raises(MesError, match="line 1002"):
        list(batches)


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=st.lists(st.tuples(*[st.text('ab,;" \né', max_size=5)] * 2), max_size=12),
    block=st.integers(1, 60),
    delimiter=st.sampled_from(",;\t"),
)
def test_blocks_may_end_anywhere(source, monkeypatch, rows, block, delimiter):
    monkeypatch.setattr(delimited, "BLOCK", block)
    file, lines = io.StringIO(), []
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerow(["id", "x", "y"])
    for number, row in enumerate(rows):
        lines.append(file.getvalue().count("\n") + 1)
        writer.writerow([number, *row])
    table = read([source(file.getvalue(), delimiter=delimiter)], id="id")
    found = zip(table.column("x").to_pylist(), table.column("y").to_pylist(), strict=True)
    assert list(found) == [tuple(cell.strip() or None for cell in row) for row in rows]
    assert [int(table.where(row).split()[-1]) for row in range(len(table))] == lines
