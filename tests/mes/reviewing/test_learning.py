"""What is learned of the person, against the best policy of a simulation."""

import numpy as np
import pytest

import mes
from tests.mes.reviewing.people import ERROR, costs, engine, expected_cost, least_cost, world

KNOWN, NEW = world(4000, 0), world(20_000, 1)


def regret(fitted, look, new=NEW, losses=None):
    return expected_cost(fitted, new[0], new[3], look, losses) / least_cost(new[3], look, losses)


@pytest.mark.parametrize("look", [1, 2, 4])
@pytest.mark.parametrize("combiner", ["auto", "bayes"])
def test_it_comes_within_three_percent_of_the_best_policy(combiner, look):
    outputs, y, said, _ = KNOWN
    assert regret(engine(look, combiner=combiner).fit(outputs, y, reviewer=said), look) < 1.03
    assert regret(engine(look, combiner=combiner).fit(outputs, y), look) > 1.1


def test_it_comes_near_the_best_policy_with_costs_by_class():
    outputs, y, said, _ = KNOWN
    losses = ERROR * (1 - np.eye(3))
    losses[2, :2] = 61
    fitted = engine(costs=costs(2, matrix={2: {0: 60, 1: 60}})).fit(outputs, y, reviewer=said)
    assert regret(fitted, 2, losses=losses) < 1.04


def test_an_earlier_models_rejects_are_enough():
    outputs, y, said, _ = KNOWN
    seen = engine(4).fit(outputs, y).decide(outputs).rejected
    assert regret(engine().fit(outputs, y, reviewer=np.where(seen, said, None)), 2) < 1.03


def test_a_few_lucky_looks_do_not_make_the_person_perfect():
    outputs, y, _, _ = KNOWN

    def rejects(looks):
        fitted = engine(4).fit(outputs, y, reviewer=np.where(np.arange(4000) < looks, y, None))
        return fitted.decide(NEW[0]).rejected.mean()

    perfect = engine(4).fit(outputs, y).decide(NEW[0]).rejected.mean()
    with pytest.warns(mes.MesWarning, match="the reviewer's answer is the true label on all 4,000 rows"):
        assert rejects(4000) == pytest.approx(perfect, abs=0.03)
    assert rejects(5) < perfect / 2


def test_a_person_who_guesses_gets_nothing():
    outputs, y, said, _ = world(2000, 0, skill=[1 / 3] * 3, fading=0)
    fitted = engine(1).fit(outputs, y, reviewer=said)
    assert not fitted.decide(NEW[0]).rejected.any()
    assert "On no fitting row" in fitted.summary()["reject"]


def test_weights_count_in_what_is_learned_of_the_person():
    outputs, y, said, _ = KNOWN
    guesses, is_light = np.random.default_rng(0).integers(3, size=4000), np.arange(4000) % 2 == 0
    weight = np.where(is_light, 0.001, 1)
    fitted = engine().fit(outputs, y, reviewer=np.where(is_light, guesses, said), sample_weight=weight)
    assert regret(fitted, 2) < 1.03


def test_an_update_follows_a_new_person_though_the_combiner_stays():
    outputs, y, said, _ = world(4000, 0, skill=[0.3] * 3, fading=0)
    stale = engine(1).fit(outputs, y, reviewer=said)
    outputs, y, said, _ = world(1500, 2)
    fresh = stale.update(outputs, y, reviewer=said)
    assert "The combiner stays" in fresh.summary()["update"]
    assert regret(stale, 1) > 1.08
    assert regret(fresh, 1) < 1.04
    assert regret(fresh.retune(costs=costs(2)), 2) < 1.04


def test_an_update_brings_the_first_looks():
    outputs, y, said, _ = world(2000, 2)
    assert regret(engine().fit(*KNOWN[:2]).update(outputs, y, reviewer=said), 2) < 1.04


def test_a_guarantee_stays_about_the_accepted_rows():
    outputs, y, said, _ = KNOWN
    rule = {"rule": "guarantee", "max_error": 0.1}
    told, plain = engine(reject=rule).fit(outputs, y, reviewer=said), engine(reject=rule).fit(outputs, y)
    np.testing.assert_array_equal(told.decide(NEW[0]).rejected, plain.decide(NEW[0]).rejected)
    assert expected_cost(told, NEW[0], NEW[3], 2) < 0.95 * expected_cost(plain, NEW[0], NEW[3], 2)


def test_a_cascade_buys_answers_that_a_perfect_person_would_make_needless():
    outputs, y, said, _ = world(4000, 0, skill=[0.5] * 3)
    options = {"prices": {"b": 1.0}, "cascade": "auto"}
    told, plain = engine(1, **options).fit(outputs, y, reviewer=said), engine(1, **options).fit(outputs, y)
    assert plain.decide(NEW[0]).price.mean() < 0.05
    assert told.decide(NEW[0]).price.mean() > 0.4


def test_a_stated_error_rate_moves_the_threshold_to_where_a_look_pays():
    fitted = engine(costs=costs(2, reviewer_error=0.2), reject="chow").fit(*KNOWN[:2])
    assert 1 - fitted.threshold_ == pytest.approx((2 + 0.2 * ERROR) / ERROR)
    assert mes.Costs(**costs(2, reviewer_error=0.2)).normalized == pytest.approx((ERROR - 5.8) / 5.8)


def test_their_answers_take_the_place_of_a_stated_rate():
    outputs, y, said, _ = KNOWN
    with pytest.warns(mes.MesWarning, match="reviewer_error is not used"):
        fitted = engine(costs=costs(2, reviewer_error=0.9)).fit(outputs, y, reviewer=said)
    assert regret(fitted, 2) < 1.03


def test_bad_answers_of_the_reviewer():
    outputs, y, said, _ = KNOWN
    with pytest.raises(mes.MesError, match="row 7: the reviewer's answer 9 is not one of the classes"):
        engine().fit(outputs, y, reviewer=np.where(np.arange(4000) == 7, 9, said))
    with pytest.raises(mes.MesError, match=r"reviewer has shape \(10,\)"):
        engine().fit(outputs, y, reviewer=said[:10])
    with pytest.warns(mes.MesWarning, match="nothing is learned about them"):
        assert "reviewer" not in engine().fit(outputs, y, reviewer=[None] * 4000).summary()
