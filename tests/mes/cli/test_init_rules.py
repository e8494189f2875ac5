"""`mes init` on the votes of labelling rules, which abstain on most rows."""

import numpy as np
import pytest
import yaml

import mes
from mes.cli.init import write_starter
from mes.tables import Source
from tests.simulation import write_csv

ROWS = 600


@pytest.fixture
def spec_of(tmp_path):
    def run(columns):
        write_starter(tmp_path, [Source(path=write_csv(tmp_path / "t.csv", columns))], None)
        return yaml.safe_load((tmp_path / "spec.yaml").read_text())

    return run


def rules(named, fires, abstention, share):
    """A rule for each of the `named` classes. It `fires` at two rates: on its class, and elsewhere."""
    rng = np.random.default_rng(0)
    y = (rng.random(ROWS) < share).astype(int)
    columns = {
        f"lf{at}": np.where(rng.random(ROWS) < np.where(y == own, *fires), str(own), abstention)
        for at, own in enumerate(named)
    }
    return columns | {"truth": y}


@pytest.mark.parametrize("abstention", ["", "-1", "ABSTAIN"])
def test_it_writes_the_option_where_silence_tells_the_class(spec_of, tmp_path, abstention):
    spec = spec_of(rules([1, 1, 1, 1], (0.5, 0.01), abstention, 0.2))
    assert list(spec["experts"]) == ["lf0", "lf1", "lf2", "lf3"]
    assert spec["combiner"] == {"rule": "auto", "silence": "evidence"}
    assert mes.Ensemble.from_yaml(tmp_path / "spec.yaml").fit().evaluate().excess_cost < 1


def test_it_leaves_the_option_out_where_silent_rows_are_of_any_class(spec_of):
    spec = spec_of(rules([0, 0, 1, 1], (0.3, 0.01), "", 0.5))
    assert list(spec["experts"]) == ["lf0", "lf1", "lf2", "lf3"]
    assert spec["combiner"] == "auto"


def test_sparse_marks_that_do_not_point_to_their_class_are_features(spec_of):
    spec = spec_of(rules([1, 1, 1, 1], (0.1, 0.2), "", 0.1))
    assert "linear" in spec["experts"]
    assert spec["combiner"] == "auto"
