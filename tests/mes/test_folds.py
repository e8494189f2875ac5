import numpy as np
import pytest

import mes
from mes.utils.folds import assign_folds, hold_out
from tests.simulation import COSTS


@pytest.mark.parametrize("seed", range(5))
def test_splits_are_stratified_and_seeded(seed):
    y = np.random.default_rng(seed).choice(4, 500, p=[0.7, 0.2, 0.07, 0.03])
    folds, held = assign_folds(y, None, 5, seed), hold_out(y, None, 0.3, seed)
    for code in range(4):
        assert np.ptp(np.bincount(folds[y == code], minlength=5)) <= 2
        assert held[y == code].sum() == pytest.approx(0.3 * (y == code).sum(), abs=1)
    assert (folds == assign_folds(y, None, 5, seed)).all()
    assert (folds != assign_folds(y, None, 5, seed + 1)).any()


class Watcher(mes.Combiner):
    """Each label here is its row's group, so a combiner can tell which groups it has met."""

    def fit(self, data):
        self.met_ = set(data.outputs.labels[0].tolist())

    def log_support(self, outputs):
        if len(outputs) != outputs.n_classes + 1:  # not the table of all answers
            OVERLAPS.append(self.met_ & set(outputs.labels[0].tolist()))
        return np.zeros((outputs.n_classes, len(outputs)))


OVERLAPS = []


@pytest.mark.filterwarnings("ignore::mes.MesWarning")
@pytest.mark.parametrize("reject", ["cost", {"rule": "guarantee", "max_error": 0.1}])
def test_no_group_is_on_both_sides_of_any_split(reject):
    groups = np.arange(20).repeat(4)
    OVERLAPS.clear()
    engine = mes.Engine(combiner=Watcher(), costs=COSTS, reject=reject)
    engine.fit(groups[:, None], np.tile(np.arange(20), 4), groups=[f"g{group}" for group in groups])
    assert len(OVERLAPS) >= 5
    assert not any(OVERLAPS)


def test_a_split_of_one_fold_keeps_its_groups_whole():
    groups = np.arange(120) // 4
    ensemble = mes.Ensemble({"a": {"column": "a"}}).fit({"a": groups % 2}, groups % 2, groups=groups)
    data = ensemble.model_.record.data
    fold = data.take(np.flatnonzero(data.folds == 0))
    shared = [set(fold.groups[known]) & set(fold.groups[new]) for known, new in fold.splits()]
    assert shared == [set()] * 3


def test_one_group_cannot_be_split():
    with pytest.raises(mes.MesError, match="one group"):
        mes.Engine().fit([[0], [1]] * 5, [0, 1] * 5, groups=["w"] * 10)
