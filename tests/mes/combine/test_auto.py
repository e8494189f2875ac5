import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

import mes
from benchmarks.simulate import label_experts, posterior_experts
from mes.classes import Classes
from mes.combine.auto import Auto, fitting
from mes.combine.auto.confusion import Confusions
from mes.combine.auto.counts import Counts
from mes.combine.auto.evidence import fit_evidence
from mes.combine.auto.precision import Precisions
from mes.combine.auto.presence import Presence
from mes.combine.utils.answer_tables import confusion_counts
from mes.combine.utils.logit import LogitFeatures, fit_logit
from mes.combine.utils.subsampling import subsample_rows
from mes.combine.utils.votes import count_votes
from mes.outputs import Labelled, Outputs

COSTS = {"correct": 1, "reject": 3, "error": 18}


def labelled(labels, y, classes, weight=None):
    rows, experts = labels.shape
    outputs = Outputs(
        tuple(map(str, range(experts))), labels.T, np.empty((0, classes, rows)), np.empty((0, rows), bool)
    )
    weight = np.ones(rows) if weight is None else weight
    return Labelled(outputs, y, weight, np.arange(rows) % 5, None, Classes(range(classes)), 0)


def cost(rule, outputs, y, known):
    decision = mes.Engine(combiner=rule, costs=COSTS).fit(outputs[:known], y[:known]).decide(outputs[known:])
    return np.where(decision.rejected, 4, 19 * (decision.label != y[known:])).mean()


def test_recovers_the_true_posteriors_from_copied_and_overconfident_experts():
    given, y = posterior_experts(3000, 3, 4)
    truth = softmax(np.log(given).sum(axis=1), axis=1)
    outputs = softmax(np.log(given[:, [0, 1, 2, 2, 2]]) * np.array([2, 0.5, 1, 1, 1])[:, None], axis=2)
    engine = mes.Engine(combiner="auto").fit(outputs[:1500], y[:1500])
    assert np.abs(engine.posteriors(outputs[1500:]) - truth[1500:]).mean() < 0.02


def test_costs_less_than_bayes_and_stacking_on_correlated_experts():
    given, y = posterior_experts(6000, 4, 6)
    outputs = given[:, [0, 1, 2, 3, 3, 3, 3, 3]]
    assert cost("auto", outputs, y, 400) < 0.95 * min(
        cost(rule, outputs, y, 400) for rule in ("bayes", "stacking")
    )


def test_learns_what_no_sum_of_evidence_can():
    labels = np.random.default_rng(0).integers(2, size=(400, 2))
    assert cost("auto", labels, labels[:, 0] ^ labels[:, 1], 300) == 0


def test_out_of_fold_support_knows_nothing_of_its_rows():
    rng = np.random.default_rng(0)
    data = labelled(rng.integers(4, size=(400, 40)), rng.integers(4, size=400), 4)
    rule, seen, logs = Auto(), [], []
    for rows, log_support in rule.cross_fit(data):
        seen += rows.tolist()
        logs += log_softmax(log_support(data.outputs.take(rows)), axis=0)[
            data.y[rows], np.arange(len(rows))
        ].tolist()
    assert sorted(seen) == list(range(400))
    assert np.log(4) - 0.02 < -np.mean(logs) < np.log(4) + 0.1


def test_a_folds_blend_and_subset_rule_never_weigh_its_own_rows(monkeypatch):
    labels, y = label_experts(200, 3, 3)
    labels[::7, 0] = 3
    weighed = {"fit_blend": [], "fit_subsets": []}
    for name, place in (("fit_blend", 4), ("fit_subsets", 2)):
        real = getattr(fitting, name)

        def spy(*arguments, name=name, place=place, real=real):
            weighed[name].append(arguments[place] > 0)
            return real(*arguments)

        monkeypatch.setattr(fitting, name, spy)
    data = labelled(labels, y, 3)
    fit = fitting.CrossFit(data)
    for fold, (rows, log_support) in enumerate(fit.folds()):
        log_support(data.outputs.take(rows))
        assert (weighed["fit_blend"][fold] == (np.arange(200) // 40 != fold)).all()
        assert (weighed["fit_subsets"][fold] == (fit._hidden.fold != fold)).all()


def test_a_fold_is_decided_and_scored_under_its_own_blend():
    data = labelled(*label_experts(100, 3, 3), 3)
    fit = fitting.CrossFit(data)
    fit._blends[2]["slopes"][:] = np.nan
    marked = [np.isnan(log_support(data.outputs.take(rows))).any() for rows, log_support in fit.folds()]
    assert marked == [False, False, True, False, False]
    assert np.isnan(fit.log_losses()["the blend"])


def test_the_reported_log_loss_is_that_of_the_rule_which_decides_the_folds():
    labels, y = label_experts(200, 3, 3)
    labels[::20, 0] = 3
    data, rule, logs = labelled(labels, y, 3), Auto(), np.empty((3, 200))
    for rows, log_support in rule.cross_fit(data):
        logs[:, rows] = log_softmax(log_support(data.outputs.take(rows)), axis=0)
    assert rule.log_losses_["the blend"] == pytest.approx(-logs[y, np.arange(200)].mean(), abs=1e-12)


def gain_on_chance(support, y):
    return log_softmax(support, axis=0)[y, np.arange(len(y))].mean() + np.log(len(support))


def test_the_blend_and_the_subset_rule_learn_from_members_that_have_not_seen_the_rows():
    rng = np.random.default_rng(0)
    fit = fitting.CrossFit(labelled(rng.integers(4, size=(150, 20)), rng.integers(4, size=150), 4))
    assert max(gain_on_chance(support, fit._y) for support in fit._supports) < 0.02
    assert gain_on_chance(fit._hidden[0], fit._hidden.y) < 0.02
    assert gain_on_chance(fit._hidden[2].sum(axis=0), fit._hidden.y) < 0.02


def test_the_evidence_finds_nothing_in_the_votes_and_silences_of_a_crowd_that_guesses():
    rng = np.random.default_rng(0)
    votes = np.where(rng.random((150, 200)) < 0.08, rng.integers(4, size=(150, 200)), 4)
    data = labelled(votes, rng.integers(4, size=150), 4)
    assert gain_on_chance(fit_evidence(data, Counts.of(data, None), None).support, data.y) < 0.1


def test_left_out_hits_and_presence_are_those_of_the_other_rows():
    labels, y = label_experts(200, 3, 3)
    labels[(y == 0) & (np.arange(200) % 3 > 0), 2] = 3
    data = labelled(labels, y, 3)
    votes, present = labels.T, data.outputs.present()
    hits = Precisions(votes, y, data.weight, 3).left_out(1, votes[1], y, data.weight, count_votes(votes, 3))
    presence = Presence(data).left_out(present, y, data.weight)
    for row in range(20):
        others = data.take(np.delete(np.arange(200), row))
        rest = Precisions(others.outputs.labels, others.y, others.weight, 3)
        wanted = [rest.weighted(np.tile(model, (3, 1))).of(1, votes[1, [row]])[:, 0] for model in np.eye(4)]
        np.testing.assert_allclose(hits[..., row], wanted, atol=2e-3)
        silent, spoke = Presence(others).tables()
        assert presence[y[row], row] == pytest.approx(
            np.where(present[:, [row]], spoke, silent).sum(axis=0)[y[row]], abs=0.02
        )


def test_summary_names_the_expert_that_matters():
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=300)
    outputs = {"noise": rng.dirichlet([1] * 3, 300), "sage": np.where(rng.random(300) < 0.9, y, 0)}
    engine = mes.Engine(combiner="auto").fit(outputs, y)
    influence = engine.combiner_.influence_
    assert influence["sage"] > 20 * abs(influence["noise"])
    assert "weighted evidence: sage" in engine.summary()["combiner"]
    assert engine.reliability_ == "top"


def test_left_out_evidence_is_that_of_the_other_rows():
    labels, y = label_experts(200, 4, 3)
    votes, weight = labels.T, np.ones(200)
    found = Confusions(confusion_counts(votes, y, weight, 3)).left_out(
        1, votes[1], y, weight, count_votes(votes, 3)
    )
    for row in range(200):
        others = Confusions(confusion_counts(votes, y, weight * (np.arange(200) != row), 3))
        # Only the panel's overall accuracy keeps the row.
        np.testing.assert_allclose(found[..., row], others.tables(1)[..., votes[1, row]], atol=2e-3)


def test_logit_finds_the_optimum_of_a_general_optimiser():
    rng = np.random.default_rng(0)
    values, weight = rng.standard_normal((3, 4, 500)), rng.random(500) * 2
    y = (np.tensordot([2, -1, 0], values, 1) + rng.gumbel(size=(4, 500))).argmax(axis=0)
    features = LogitFeatures(4, 500, 3)
    features.add(values, centre=0.5, spread=0.3)

    def loss(w):
        logs = log_softmax(np.tensordot(w, values, 1), axis=0)[y, np.arange(500)]
        return (((w - 0.5) / 0.3) ** 2).sum() / 2 - logs @ weight

    np.testing.assert_allclose(fit_logit(features, y, weight), minimize(loss, np.zeros(3)).x, atol=5e-3)


@pytest.mark.parametrize("marked", [10, 30, 100])
def test_logit_settles_where_a_feature_with_a_learned_spread_separates_some_rows(marked):
    y, values = (np.arange(1500) < marked).astype(int), np.zeros((4, 2, 1500))
    values[0, 0], values[1:, 1, :marked] = 4, 1
    features = LogitFeatures(2, 1500, 4)
    features.add(values[:1], centre=2.0, spread=0.7)
    features.add(values[1:], spread=0.2, learned=True)
    logs = log_softmax(features.support(fit_logit(features, y, np.ones(1500))), axis=0)
    assert np.exp(logs[1, :marked]).min() > 0.8


def test_thinning_keeps_heavy_rows_in_proportion():
    labels, y = label_experts(100_000, 1, 2)
    weight = np.append(np.full(10, 1e4), np.ones(99_990))
    rows, kept = subsample_rows(labelled(labels, y, 2, weight), 1)
    assert len(rows) < 40_000
    assert rows[:10].tolist() == list(range(10))
    assert kept[:10].sum() / kept.sum() == pytest.approx(0.5, abs=0.01)
