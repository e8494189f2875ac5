"""What the commands buy, and what they refuse before buying."""

import subprocess
import sys

import pytest

import mes
from mes.calling.cache import Cache
from tests.mes.calling.vendors import texts, truth
from tests.simulation import write_csv

PARTS = """
import threading
def ask(texts):
    with open("bought", "a") as file:
        file.writelines(f"{text}\\n" for text in texts)
    return [text[0] for text in texts]
class Encoder:
    def __init__(self):
        self.itself, self.lock = self, threading.Lock()
    def encode(self, texts):
        return [[text[0] == "a", len(text)] for text in texts]
    transform = encode
    def __deepcopy__(self, memo):
        return self
encoder = Encoder()
"""
LINEAR = "  linear: {estimator: sklearn.linear_model.LogisticRegression, features: text, steps: ['%s']}\n"


@pytest.fixture
def project(tmp_path):
    """Writes a spec whose last expert has these keys, and gives what has been bought so far."""
    write_csv(tmp_path / "t.csv", texts(120) | {"y": truth(120), "v": truth(120)})
    write_csv(tmp_path / "u.csv", texts(60, start=120) | {"y": truth(60)})
    (tmp_path / "paid_parts.py").write_text(PARTS)
    (tmp_path / "bought").touch()

    def write(keys, other=""):
        data = "data: {train: t.csv, test: u.csv, label: y}"
        (tmp_path / "s.yaml").write_text(f"{data}\nexperts:\n{other}  v: {{features: text, {keys}}}\n")
        return lambda: (tmp_path / "bought").read_text().splitlines()

    return write


def test_all_the_commands_together_buy_each_row_once(cli, project):
    bought = project("callable: 'paid_parts:ask', price: 0.5, cache: a.db, batch: 16")
    assert cli("check", "s.yaml", "--json").json["bill"]["v"]["spent"] == 0.5 * len(bought()) == 5
    assert (
        "'v': 170 rows sent in 12 calls, 85 spent, 10 answered from the cache."
        in cli("evaluate", "s.yaml").err
    )
    assert cli("compare", "s.yaml", "--combiner", "bayes").code == 0
    assert cli("fit", "s.yaml", "-o", "m.mes", "--json").json["bill"]["v"]["cached"] == 120
    assert cli("predict", "m.mes", "u.csv", "-o", "o.csv", "--trust", "--json").json["bill"]["v"]["sent"] == 0
    assert len(bought()) == len(set(bought())) == 180
    assert "would be lost" in cli("fit", "s.yaml", "-o", "a.db").err


@pytest.mark.parametrize("keys", ["callable: 'paid_parts:ask'", "column: v, live: 'paid_parts:ask'"])
def test_check_buys_a_handful_and_asks_for_a_cache(cli, project, keys):
    bought = project(f"{keys}, price: 0.5")
    result = cli("check", "s.yaml")
    assert "are valid" in result.prose
    assert "'v' has a price and no cache" in result.err
    assert 0 < len(bought()) <= 10


@pytest.mark.parametrize("command", [["check", "s.yaml"], ["fit", "s.yaml", "-o", "m.mes"]])
def test_a_step_that_cannot_be_saved_is_found_before_fitting_buys(cli, project, command):
    bought = project("callable: 'paid_parts:ask', price: 0.5", LINEAR % "paid_parts:encoder")
    result = cli(*command)
    assert (result.code, "line 3: experts.linear: cannot save" in result.err) == (2, True)
    assert len(bought()) == (10 if command[0] == "check" else 0)


def test_where_nothing_is_bought_such_a_step_gets_a_warning_as_the_spec_can_be_evaluated(cli, project):
    project("callable: 'paid_parts:ask'", LINEAR % "paid_parts:encoder")
    result = cli("check", "s.yaml")
    assert (result.code, "experts.linear: cannot save" in result.err) == (0, True)


def test_nothing_is_bought_where_training_fails(cli, project):
    bought = project("callable: 'paid_parts:ask', price: 0.5", LINEAR % "numpy:sqrt")
    assert ("failed in training" in cli("evaluate", "s.yaml").err, bought()) == (True, [])


def test_a_method_is_saved_as_its_name(cli, project, tmp_path):
    project("callable: 'paid_parts:ask'", LINEAR % "paid_parts:encoder.encode")
    assert cli("fit", "s.yaml", "-o", "m.mes").code == 0
    with pytest.raises(mes.MesError, match=r"paid_parts:encoder\.encode.*--trust"):
        mes.load(tmp_path / "m.mes")
    alone = mes.load(tmp_path / "m.mes", trust=True).retune(drop="v")
    assert alone.decide(texts(6)).label.tolist() == truth(6)


def test_a_cluster_shares_the_cache_and_reports_its_bill(cli, project, tmp_path):
    distributed = pytest.importorskip("distributed")
    bought = project("callable: 'paid_parts:ask', price: 0.5, cache: a.db, batch: 16")
    assert cli("fit", "s.yaml", "-o", "m.mes").code == 0
    (tmp_path / "new").mkdir()
    for start in (100, 130, 160):
        pytest.importorskip("pandas").DataFrame(texts(30, start)).to_parquet(f"new/{start}.parquet")
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(**options, protocol="tcp", host="127.0.0.1") as cluster:
        flags = "--trust", "--json", "--scheduler", cluster.scheduler_address
        bill = cli("predict", "m.mes", "new", "-o", "o.csv", *flags).json["bill"]["v"]
    assert (bill["sent"], bill["cached"], len(bought())) == (70, 20, 190)


WRITER = """
import sys
from pathlib import Path
from mes.calling.cache import Cache
sys.stdin.readline()
for row in range(100):
    Cache(Path(sys.argv[1])).put({f"{sys.argv[2]}{row}".encode(): "1", b"shared": sys.argv[2]})
"""


def test_two_processes_write_to_one_new_file(tmp_path):
    commands = ([sys.executable, "-c", WRITER, tmp_path / "a.db", name] for name in "xy")
    children = [subprocess.Popen(command, stdin=subprocess.PIPE) for command in commands]
    for child in children:
        child.stdin.close()
    assert [child.wait(120) for child in children] == [0, 0]
    keys = [f"{name}{row}".encode() for name in "xy" for row in range(100)]
    assert len(Cache(tmp_path / "a.db").get([*keys, b"shared"])) == 201
