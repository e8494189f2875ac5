import dataclasses

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mes.errors import MesError, MesWarning
from mes.tables import Source, read, stream, with_saved_layout

pytestmark = pytest.mark.filterwarnings("error::mes.errors.MesWarning")

LONG = {"expert": "worker", "label": "label"}
VOTES = "task,worker,label\n7,10,a\n5,2,b\n7,2,a\n7,2,a\n"


def test_files_are_joined_on_id_and_their_columns_told_apart(source, cells):
    a, b = (
        source("id,label\n1,x\n2,y\n3,z\n", "a_test.csv"),
        source("ID,Label,p\n3,w,3\n1,u,1\n2,v,2\n", "b.csv"),
    )
    table = read([a, b], id="id")
    assert cells(table) == {"id": [1, 2, 3], "a.label": list("xyz"), "b.Label": list("uvw"), "p": [1, 2, 3]}
    assert [table.find(name) for name in ("b.label", "b.p", "b.id")] == ["b.Label", "p", "id"]
    assert table.match("b.*") == ["b.Label", "p"]
    assert table.match("*.label") == ["a.label", "b.Label"]
    assert table.where(0, "b.Label").endswith("b.csv, line 3, column 'Label'")
    assert [cells(batch)["p"] for batch in stream([a, b], id="id", rows=2)] == [[1, 2], [3]]
    for bare in ("label", "[lp]*"):
        with pytest.raises(MesError, match=r"'a\.label', 'b\.Label'"):
            table.match(bare)
    with pytest.raises(MesError, match="c=PATH"):
        table.find("c.label")


@pytest.mark.parametrize(
    ("text", "file", "id", "message"),
    [
        ("id,b\n1,x\n1,y\n2,z\n", "b.csv", "id", r"duplicate id '1'.*b\.csv, line 2.*b\.csv, line 3"),
        ("id,b\n01,x\n02,y\n", "b.csv", "id", "no 'id' in common"),
        ("id,b\n1,x\n,y\n", "b.csv", "id", "line 3, column 'id' is empty"),
        ("key,b\n1,x\n", "b.csv", "id", r"b\.csv has no column 'id'"),
        ("id,b\n1,x\n2,y\n", "b.csv", None, r"data\.id"),
        ("id,a\n1,x\n2,y\n", "other/a.csv", "id", "Set a `name`"),
    ],
)
def test_a_join_that_could_misalign_rows_is_refused(source, text, file, id, message):
    with pytest.raises(MesError, match=message):
        read([source("id,a\n1,x\n2,y\n", "a.csv"), source(text, file)], id=id)


def test_no_id_is_lost_and_numbers_match_text(source, cells, tmp_path):
    pq.write_table(pa.table({"id": [3, 2], "b": [True, False]}), tmp_path / "b.parquet")
    with pytest.warns(MesWarning, match="lacks 1 of the 3 ids"):
        table = read([source("id,a\n1,x\n2,y\n", "a.csv"), Source(path=tmp_path / "b.parquet")], id="id")
    assert cells(table) == {"id": [1, 2, 3], "a": ["x", "y", None], "b": [None, False, True]}
    assert table.where(2).endswith("b.parquet, row 1")
    assert "a.csv, which has no row to match" in table.where(2, "a")


def test_long_form_beside_its_truth(source, cells):
    votes, truth = source(VOTES, "votes.csv", long=LONG), source("task,label\n5,b\n7,c\n", "truth.csv")
    table = read([votes, truth], id="task")
    assert table.names == ["task", "worker_2", "worker_10", "label"]
    assert list(cells(table).values()) == [[7, 5], ["a", "b"], ["a", None], ["c", "b"]]
    assert table.open_ended
    assert not read([truth]).open_ended
    assert table.where(1, "worker_2").endswith("votes.csv, line 3, column 'worker_2'")
    assert cells(read([dataclasses.replace(votes, long=LONG | {"id": "task"}), truth])) == cells(table)


def test_long_form_keeps_what_describes_the_task(source, cells):
    text = "task,worker,label,gold,seconds\n1,u,a,,3\n1,v,b,a,4\n2,u,,b,3\n"
    assert cells(read([source(text, long=LONG)], id="task")) == {
        "task": [1, 2],
        "gold": ["a", "b"],
        "worker_u": ["a", None],
        "worker_v": ["b", None],
    }


def test_a_changed_vote_is_settled_and_counted_and_many_are_refused(source, cells):
    told = r"worker '2' gives two different votes on task '5'.*line 3.*line 6. The last .* 1 of the 5 votes"
    with pytest.warns(MesWarning, match=told):
        table = read([source(VOTES + "5,2,a\n5,2,\n", long=LONG)], id="task")
    assert cells(table)["worker_2"] == ["a", "a"]
    two_questions = "".join(f"{task},u,cat\n{task},u,blurry\n" for task in range(10))
    with pytest.raises(MesError, match=r"10 of the 20 votes.*`where`"):
        read([source("task,worker,label\n" + two_questions, long=LONG)], id="task")


def test_recall_goes_by_name_and_never_by_position():
    known = [Source(path="a_train.csv", delimiter=";"), Source(path="b_train.csv", header=False)]

    def recalled(*arguments):
        return [
            (found.path, found.name, found.delimiter, found.header)
            for found in with_saved_layout(arguments, known)
        ]

    assert recalled("b_test.csv", "a.csv") == [("b_test.csv", "b", None, False), ("a.csv", "a", ";", None)]
    with pytest.warns(MesWarning, match="x.tsv is taken as the table 'a'"):
        assert recalled("x.tsv", "b=a.csv") == [("x.tsv", "a", None, None), ("a.csv", "b", None, False)]
    assert recalled("x.csv", "y.csv") == [("x.csv", None, None, None), ("y.csv", None, None, None)]
    assert recalled("set/site=a/x.csv") == [("set/site=a/x.csv", None, None, None)]
    with pytest.raises(MesError, match="no table 'c'"):
        recalled("c=x.csv")


def test_recall_finds_the_only_source_that_can_be_meant(source):
    (pen,) = with_saved_layout(["new.tes"], [Source(path="pen.tra", names=["x", "y"], skip=1)])
    assert (pen.names, pen.skip) == (["x", "y"], None)
    known = [Source(path="votes.csv", long=LONG), Source(path="truth.csv")]
    with pytest.warns(MesWarning, match="x.csv is taken as the table 'truth'"):
        found = with_saved_layout(
            [source("task,label\n5,b\n", "x.csv").path, source(VOTES, "y.csv").path], known
        )
    assert [(one.name, one.long) for one in found] == [("truth", None), ("votes", LONG)]


def test_ids_written_as_floats_join_a_file_that_has_more_ids(source, cells):
    files = [source("id,a\n1.0,x\n2.0,y\n", "a.csv"), source("id,b\n3,r\n2,q\n1,p\n", "b.csv")]
    with pytest.warns(MesWarning, match="lacks 1 of the 3 ids"):
        table = read(files, id="id")
    assert table.numbers(["id"]).ravel().tolist() == [1, 2, 3]
    assert (cells(table)["a"], cells(table)["b"]) == (["x", "y", None], ["p", "q", "r"])


def test_a_cell_is_placed_in_the_file_and_line_that_gave_it(source):
    a, b = source("id,y,p\n1,u,0\n2,,0\n", "a.csv"), source("id,Y\n3,w\n2,v\n1,u\n", "b.csv")
    with pytest.warns(MesWarning, match="lacks 1"):
        table = read([a, b], id="id", label="y").take([2, 1, 0])
    places = [table.where(row, "Y").rpartition("/")[2] for row in range(3)]
    assert places == [f"{file}, column 'y'" for file in ("b.csv, line 2", "b.csv, line 3", "a.csv, line 2")]
    votes = source("id,worker,label,gold\n1,u,a,\n1,v,b,a\n", "votes.csv", long=LONG)
    assert (
        read([source("id,p\n1,0\n"), votes], id="id")
        .where(0, "votes.gold")
        .endswith("votes.csv, line 3, column 'gold'")
    )
