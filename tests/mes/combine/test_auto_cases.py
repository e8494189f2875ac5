"""`auto` where the panel is short of experts, or the rows of classes or labels."""

import gc
import tracemalloc

import numpy as np
import pytest
from scipy.special import softmax

import mes
from benchmarks.simulate import label_experts, posterior_experts
from tests.simulation import COSTS

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")


def auto(**options):
    return mes.Engine(**{"combiner": "auto", "costs": COSTS, "missing": -1, "cv": 3} | options)


def nested(rows, seed):
    """Four experts that see parts of the same five clues; the first sees the most."""
    clues, y = posterior_experts(rows, 5, 4, seed)
    sees = np.array([[1, 1, 1, 1, 0], [1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 0, 1]])
    return softmax(np.einsum("mc,nck->nmk", sees, np.log(clues)), axis=2), y


@pytest.mark.parametrize("hard", [False, True], ids=["posteriors", "labels"])
def test_in_an_outage_it_is_calibrated_and_near_a_fit_without_those_experts(hard):
    (known, y), (new, truth) = nested(2000, 0), nested(8000, 1)
    known, new = (part.argmax(axis=2) if hard else part for part in (known, new))
    engine = auto().fit(known, y)
    for lost in ([0], [0, 3], [0, 1, 2]):
        short = new.copy()
        short[:, lost] = -1 if hard else np.nan
        found = engine.evaluate(short, truth)
        refit = auto().fit(np.delete(known, lost, 1), y).evaluate(np.delete(new, lost, 1), truth)
        assert found.excess_cost < 1.1 * refit.excess_cost
        assert found.calibration_error < 0.04


def test_silence_that_is_evidence_counts_unless_the_expert_was_not_asked():
    labels, y = label_experts(3000, 2, 2)
    labels[(y == 1) & (np.arange(3000) % 10 > 0), 1] = -1
    engine = auto().fit(labels, y)
    assert engine.posteriors([[0, -1]])[0, 1] > 0.9
    outputs = engine.model_.decider.panel.silence(2)
    outputs.labels[0] = 0
    unasked = outputs.asking(np.array([[True, True], [False, False]]))
    assert softmax(engine.combiner_.log_support(unasked), axis=0)[0, 0] == pytest.approx(0.7, abs=0.1)


def rare(rows, seed, alike):
    """1% positives, and three calibrated experts whose noise has the correlation `alike`."""
    rng, skill = np.random.default_rng(seed), np.array([2.4, 2.5, 2.6])
    y = (rng.random(rows) < 0.01).astype(int)
    noise = np.sqrt(alike) * rng.standard_normal((rows, 1)) + np.sqrt(1 - alike) * rng.standard_normal(
        (rows, 3)
    )
    odds = np.exp(skill * (noise + skill * y[:, None]) - skill**2 / 2) / 99
    return np.stack([1 / (1 + odds), odds / (1 + odds)], axis=2), y


@pytest.mark.parametrize(("alike", "share"), [(0, 0.4), (0.5, 0.9)])
def test_a_class_of_two_rows_costs_less_than_under_the_best_expert(alike, share):
    costs, (new, truth) = {"matrix": [[0, 5], [200, 0]], "reject": 2}, rare(30_000, 99, alike)
    best = (
        mes.Engine(combiner="mean", costs=costs, classes=[0, 1]).fit(new[:, 2:]).evaluate(new[:, 2:], truth)
    )
    found = [
        auto(costs=costs, classes=[0, 1]).fit(*rare(200, seed, alike)).evaluate(new, truth)
        for seed in range(8)
    ]
    assert np.mean([one.excess_cost for one in found]) < share * best.excess_cost


def test_a_class_that_the_rows_lack_wins_where_the_experts_name_it():
    (known, y), (new, truth) = nested(1500, 0), nested(2000, 1)
    label = auto(classes=range(4)).fit(known[y < 3], y[y < 3]).decide(new).label
    assert np.mean(label[truth == 3] == 3) > 0.8
    assert np.mean(label == truth) > 0.95


def test_a_class_that_the_experts_elect_and_that_is_never_true_does_not_win():
    values, y = posterior_experts(1000, 2, 3)
    values = np.concatenate(
        [values, np.where(np.arange(1000) % 3, 0.01, 3.0)[:, None, None].repeat(2, 1)], axis=2
    )
    values /= values.sum(axis=2, keepdims=True)
    assert np.mean(auto(classes=range(4)).fit(values, y).decide(values).label == 3) < 0.01


def test_many_classes_need_no_matrices():
    labels, y = label_experts(3000, 5, 1500)
    tracemalloc.start()
    engine = auto(classes=range(1500), costs=None, cv=2).fit(labels[:400], y[:400])
    gc.collect()  # SciPy 1.13's optimiser leaves its arguments in a cycle
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 8 * 1500**2  # less than one confusion matrix
    result = engine.evaluate(labels[400:], y[400:])
    assert result.zero_reject_accuracy > 0.99
    assert result.calibration_error < 0.02


def crowd(rows, seed):
    """Five of 40 workers vote on each row; a third of the workers guess."""
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=rows)
    votes = np.where(
        rng.random((rows, 40)) < np.where(np.arange(40) % 3, 0.85, 0.5), y[:, None], 1 - y[:, None]
    )
    return np.where(rng.random((rows, 40)).argsort(axis=1) < 5, votes, -1), y


def test_unlabelled_rows_tell_good_workers_from_guessers():
    new, losses = crowd(4000, 99), []
    for seed in range(3):
        votes, y = crowd(1500, seed)
        fits = auto().fit(votes[:40], y[:40]), auto().fit(votes, np.where(np.arange(1500) < 40, y, -1))
        losses.append([engine.evaluate(*new).excess_cost for engine in fits])
    alone, helped = np.mean(losses, axis=0)
    assert helped < 0.85 * alone


def crowd_in_batches(seed):
    """Each of 30 workers takes a fifth of 40 batches of 20 rows. Who took one says nothing of its classes.

    Gives the votes, the truth, and each row's log loss under the model that made them.
    """
    rng = np.random.default_rng(seed)
    y, accuracy = rng.integers(4, size=800), rng.uniform(0.5, 0.7, 30)
    took = (rng.random((40, 30)) < 0.2).repeat(20, axis=0)
    is_right = rng.random((800, 30)) < accuracy
    votes = np.where(is_right, y[:, None], (y[:, None] + rng.integers(1, 4, (800, 30))) % 4)
    votes[~took] = -1
    support = (votes[:, None] == np.arange(4)[:, None]) @ np.log(3 * accuracy / (1 - accuracy))
    return votes, y, -np.log(softmax(support, axis=1)[np.arange(800), y])


def test_the_usual_silences_of_a_crowd_are_no_outage_and_the_reported_loss_is_honest():
    held_out, reported = [], []
    for seed in range(4):
        votes, y, least = crowd_in_batches(seed)
        engine = auto().fit(votes[::2], y[::2])
        losses = -np.log(engine.posteriors(votes[1::2])[np.arange(400), y[1::2]])
        held_out.append(losses.mean() - least[1::2].mean())
        reported.append(engine.combiner_.log_losses_["the blend"] - least[::2].mean())
    # If every silence is taken for an outage, these rows lose 0.04 more than they must.
    assert np.mean(held_out) < 0.03
    assert np.mean(held_out) < np.mean(reported) + 0.005


def test_a_worker_with_hardly_a_record_is_better_than_chance_though_the_busy_ones_guess():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=300)
    seldom = np.where(rng.random((300, 100)) < 0.85, y[:, None], 1 - y[:, None])
    seldom[np.arange(300)[:, None] % 100 != np.arange(100)] = -1
    votes = np.hstack([rng.integers(2, size=(300, 4)), seldom, np.full((300, 1), -1)])
    row = np.array([[0, 1, 0, 1, *[-1] * 100, 1]])
    assert auto().fit(votes, y).posteriors(row)[0, 1] > 0.7


def test_without_any_label_it_says_what_to_use():
    with pytest.raises(mes.MesError, match="combiner auto learns from them"):
        auto().fit(label_experts(50, 3, 3)[0])


@pytest.mark.parametrize("classes", [3, 40])
def test_a_row_is_decided_alike_in_any_batch(classes):
    values, y = posterior_experts(3500, 4, classes)
    values[::5, 1] = np.nan
    outputs = {"a": values[:, 0], "b": values[:, 1], "c": values[:, 2].argmax(axis=1), "d": values[:, 3]}
    engine = auto(cv=2).fit({name: own[:400] for name, own in outputs.items()}, y[:400])
    engine.combiner_.model_["blend"]["weights"] += 0.1  # so that every member runs
    vars(engine.combiner_).pop("scorer", None)
    whole = engine.decide(outputs).reliability
    for rows in (slice(0, 1), slice(1, 2), slice(5, 8), slice(100, 171), slice(None, None, -1)):
        assert (
            engine.decide({name: own[rows] for name, own in outputs.items()}).reliability == whole[rows]
        ).all()
