"""What users hand to an Engine, and what must come back."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import mes
from benchmarks.simulate import label_experts, posterior_experts
from mes.reliability import OPERATORS, psi
from tests.simulation import COSTS, assert_same


class TestClasses:
    @pytest.mark.parametrize("names", [["x", "y"], [-1, 1], [0, 3], [False, True], [0.5, 1.5], ["10", "2"]])
    def test_any_labels_give_the_same_decisions_in_their_own_type(self, names):
        labels, truth = label_experts(200, 3, 2)
        plain, names = mes.Engine(costs=COSTS).fit(labels, truth).decide(labels), np.array(names)
        decision = mes.Engine(costs=COSTS).fit(names[labels], names[truth]).decide(names[labels])
        assert decision.label.dtype == names.dtype
        assert (decision.label == names[plain.label]).all()
        assert (decision.rejected == plain.rejected).all()

    @pytest.mark.parametrize("names", [["a", "b"], ["2", "10"]])
    def test_posteriors_are_aligned_by_name(self, names):
        values, truth = posterior_experts(100, 2, 2)
        first, second = (pd.DataFrame(values[:, at], columns=names) for at in (0, 1))
        y, same, swapped = (
            np.array(names)[truth],
            {"p": first, "q": second},
            {"p": first, "q": second[names[::-1]]},
        )
        engine = mes.Engine().fit(swapped, y)
        assert_same(engine.decide(swapped), mes.Engine().fit(same, y).decide(same))
        assert (engine.decide(swapped).label == y).mean() > 0.85

    def test_a_float_spelling_is_the_same_class(self):
        engine = mes.Engine().fit({"a": [3.0, 4.0, np.nan] * 4, "b": ["3.0", "4.0", "3"] * 4}, [3, 4, 3] * 4)
        assert engine.decide({"a": [4.0, None], "b": [None, "3.0"]}).label.tolist() == [4, 3]

    def test_letter_case_is_forgiven_only_where_one_class_fits(self):
        with pytest.warns(mes.MesWarning, match="'Cat ' is read as the class 'cat'"):
            engine = mes.Engine().fit({"a": ["Cat ", "dog"] * 5}, ["cat", "dog"] * 5)
        assert engine.classes_.tolist() == ["cat", "dog"]
        engine = mes.Engine().fit({"a": ["a", "A"] * 5}, ["a", "A"] * 5)
        assert engine.decide({"a": ["a", "A"]}).label.tolist() == ["a", "A"]

    @pytest.mark.parametrize("stranger", [7, -1, 10**12])
    def test_an_unknown_answer_names_expert_row_and_value(self, stranger):
        labels, truth = label_experts(50, 3, 3)
        engine = mes.Engine().fit(labels, truth)
        labels[17, 2] = stranger
        for work in (lambda: engine.decide(labels), lambda: mes.Engine().fit(labels, truth)):
            with pytest.raises(mes.MesError, match=f"expert '2', row 17: {stranger} is not one of"):
                work()

    def test_rare_and_absent_classes_stay_possible(self):
        outputs = {"a": [0, 1] * 6 + [2], "b": [0, 1] * 6 + [2]}
        with pytest.warns(mes.MesWarning) as caught:
            engine = mes.Engine(classes=[0, 1, 2, 3], cv=3, costs=COSTS).fit(outputs, [0, 1] * 6 + [2])
        assert ["class '3'" in str(caught[0].message), "class '2'" in str(caught[1].message)] == [True, True]
        assert (engine.posteriors(outputs) > 1e-4).all()
        assert engine.decide({"a": [2], "b": [2]}).label.tolist() == [2]

    def test_an_id_mistaken_for_the_label_is_refused(self):
        with pytest.raises(mes.MesError, match=r"limit is 5,000.*not an id"):
            mes.Engine().fit(np.zeros((6000, 2), int), np.arange(6000))

    def test_unlabelled_rows_are_left_out_with_a_warning(self):
        labels, truth = label_experts(60, 3, 3)
        with pytest.warns(mes.MesWarning, match="without a true label are left out: 10"):
            engine = mes.Engine().fit(labels, [*truth[:50], *[None] * 10])
        np.testing.assert_allclose(
            engine.posteriors(labels), mes.Engine().fit(labels[:50], truth[:50]).posteriors(labels)
        )


class TestShapes:
    def test_columns_of_one_and_a_single_row(self):
        values, truth = posterior_experts(100, 1, 2)
        labels = label_experts(100, 1, 2)[0]
        narrow, wide = {"l": labels, "p": values[:, 0, 1]}, {"l": labels[:, 0], "p": values[:, 0]}
        engine = mes.Engine().fit(narrow, truth[:, None])
        np.testing.assert_allclose(engine.posteriors(narrow), mes.Engine().fit(wide, truth).posteriors(wide))
        assert len(engine.decide({"l": [1], "p": [0.9]})) == 1
        assert len(engine.decide({"l": [], "p": []})) == 0

    def test_frames_go_by_position_and_by_name(self):
        labels, truth = label_experts(80, 3, 3)
        frame = pd.DataFrame(labels, columns=list("abc"), index=np.random.default_rng(0).permutation(80))
        engine = mes.Engine(costs=COSTS).fit(frame, pd.Series(truth))
        assert_same(
            engine.decide(frame[["c", "a", "b"]]), mes.Engine(costs=COSTS).fit(labels, truth).decide(labels)
        )
        with pytest.raises(mes.MesError, match="lack expert 'b'"):
            engine.decide(frame[["a", "c"]])

    def test_an_arrow_table_and_an_empty_list(self):
        labels, truth = label_experts(80, 2, 3)
        engine = mes.Engine().fit(pa.table({"a": labels[:, 0], "b": labels[:, 1]}), truth)
        assert_same(engine.decide(labels), mes.Engine().fit(labels, truth).decide(labels))
        assert len(engine.decide([])) == 0

    def test_every_form_of_no_answer_agrees(self):
        engine = mes.Engine(missing="?").fit([["a", "a"], ["b", "b"], ["a", "b"]] * 4, ["a", "b", "a"] * 4)
        forms = [[["a", blank]] for blank in (None, np.nan, "", "?", pd.NA)]
        forms.append(np.ma.array([["a", "b"]], mask=[[False, True]]))
        assert len({engine.decide(form).psi_a[0] for form in forms}) == 1

    @pytest.mark.parametrize(
        ("outputs", "words"),
        [
            (np.zeros((4, 3), int), "fitted on 2"),
            (np.zeros((4, 2, 2, 2)), r"shape \(4, 2, 2, 2\)"),
            (np.full((4, 2, 3), 1 / 3), "gave labels at fitting"),
            ({"0": [0, 1], "1": [0]}, "has 1 rows"),
            ([[0, 1], [0]], "differ in length"),
        ],
    )
    def test_wrong_shapes_are_refused(self, outputs, words):
        with pytest.raises(mes.MesError, match=words):
            mes.Engine().fit(*label_experts(30, 2, 3)).decide(outputs)

    def test_one_experts_posteriors_are_not_taken_for_two_experts(self):
        values, truth = posterior_experts(30, 1, 2)
        with pytest.raises(mes.MesError, match="one expert's posteriors"):
            mes.Engine().fit(values[:, 0], truth)

    @pytest.mark.parametrize("row", [[-2, 2, 1], [0.9, 0.9, 0.9], [0.5, np.nan, 0.5], [np.inf, 0, 0]])
    def test_what_is_no_posterior_is_refused(self, row):
        values, truth = posterior_experts(30, 2, 3)
        values[4, 1] = row
        with pytest.raises(mes.MesError, match=r"expert '1', row 4: .* not posteriors.*output: scores"):
            mes.Engine().fit(values, truth)

    def test_rounded_posteriors_are_accepted_and_input_is_not_changed(self):
        values, truth = posterior_experts(30, 2, 3)
        values[0], values[1] = 0.333, np.nan
        before = values.copy()
        assert mes.Engine().fit(values, truth).decide(values).reason[:2].tolist() == ["", "no_evidence"]
        np.testing.assert_array_equal(values, before)

    def test_a_silent_expert_adds_nothing(self):
        labels, truth = label_experts(60, 2, 3)
        with pytest.warns(mes.MesWarning, match="expert 'mute' gave no answer"):
            engine = mes.Engine().fit({"a": labels[:, 0], "b": labels[:, 1], "mute": [None] * 60}, truth)
        outputs = {"a": labels[:, 0], "b": labels[:, 1], "mute": [0] * 60}
        np.testing.assert_allclose(
            engine.posteriors(outputs), mes.Engine().fit(labels, truth).posteriors(labels)
        )

    def test_deciding_before_fitting_says_so(self):
        assert not hasattr(mes.Engine(), "classes_")
        with pytest.raises(mes.MesError, match="Call fit first"):
            mes.Engine().decide([[0]])


class TestNumbers:
    @pytest.mark.parametrize("smoothing", [0, 0.5])
    def test_two_faultless_experts_that_disagree_tie(self, smoothing):
        engine = mes.Engine(combiner={"rule": "bayes", "smoothing": smoothing})
        engine.fit([["b", "b"], ["a", "a"]] * 5, ["b", "a"] * 5)
        np.testing.assert_allclose(engine.posteriors([["b", "a"]]), [[0.5, 0.5]])
        decision = engine.decide([["b", "a"], ["a", "b"]])
        assert (decision.label.tolist(), decision.psi_b.tolist()) == (["a", "a"], [0, 0])

    def test_a_thousand_experts(self):
        truth = np.array(["a", "b"]).repeat(10)
        answers = np.array(["a"] * 9 + ["b"] * 10 + ["a"])[:, None].repeat(1000, axis=1)
        engine = mes.Engine(combiner={"rule": "bayes", "smoothing": 0}).fit(answers, truth)
        assert engine.posteriors([["a"] * 501 + ["b"] * 499])[0, 0] == pytest.approx(81 / 82)

    def test_a_thousand_posterior_experts_do_not_underflow(self):
        row = np.array([[0.9, 0.1]] * 501 + [[0.1, 0.9]] * 499)
        engine = mes.Engine(cv=None).fit(np.stack([row, row[:, ::-1]]), [0, 1])
        assert engine.posteriors(row[None])[0, 0] == pytest.approx(81 / 82)

    def test_a_thousand_classes(self):
        labels, truth = label_experts(15_000, 3, 1000)
        engine = mes.Engine(costs=COSTS, classes=range(1000), cv=2).fit(labels, truth)
        new, new_truth = label_experts(500, 3, 1000, seed=1)
        assert (engine.decide(new).label == new_truth).mean() > 0.88

    def test_saturated_samples_keep_their_order(self):
        def row(backers):
            return [[1 - 1e-4, 1e-4]] * backers + [[0.5, 0.5]] * (20 - backers)

        outputs = np.array([row(10), row(20)] * 10)
        engine = mes.Engine(combiner={"rule": "bayes", "priors": "uniform"}, costs=COSTS).fit(
            outputs, [1, 0] * 10
        )
        decision = engine.decide(outputs[:2])
        assert (decision.reliability.tolist(), decision.rejected.tolist()) == ([1, 1], [True, False])

    def test_a_zero_is_no_veto_and_a_prior_counts_once(self):
        engine = mes.Engine().fit(np.full((10, 5, 2), 0.5), [0] * 7 + [1] * 3)
        assert engine.decide([[[0, 1]] + [[0.999, 0.001]] * 4]).label.tolist() == [0]
        np.testing.assert_allclose(engine.posteriors([[[0.7, 0.3]] * 5]), [[0.7, 0.3]])

    def test_given_priors_replace_those_of_the_data(self):
        combiner = {"rule": "bayes", "priors": {"b": 9, "a": 1}}
        engine = mes.Engine(combiner=combiner).fit(np.full((10, 3, 2), 0.5), ["a", "b"] * 5)
        np.testing.assert_allclose(engine.posteriors(np.full((1, 3, 2), 0.5)), [[0.1, 0.9]])

    def test_sym_is_a_half_where_it_is_zero_over_zero(self):
        assert psi(OPERATORS["sym"](np.array([0, np.inf]), np.array([np.inf, 0]))).tolist() == [0.5, 0.5]

    @pytest.mark.parametrize("simulate", [label_experts, posterior_experts])
    def test_batches_order_threads_and_pickling_change_nothing(self, simulate):
        outputs, truth = simulate(30_000, 6)
        engine = mes.Engine(costs=COSTS, n_jobs=1).fit(outputs[:2000], truth[:2000])
        whole = engine.decide(outputs)
        singly = [engine.decide(outputs[row : row + 1]).reliability[0] for row in range(50)]
        assert singly == whole.reliability[:50].tolist()
        assert (engine.decide(outputs[::-1]).reliability[::-1] == whole.reliability).all()
        engine.n_jobs = 2
        with ThreadPoolExecutor(3) as pool:
            for other in pool.map(pickle.loads(pickle.dumps(engine)).decide, [outputs] * 3):
                assert_same(whole, other)


class TestFitting:
    def test_counts_are_repeats(self):
        outputs, truth = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), np.array([0, 1, 1, 0])
        weighted = mes.Engine(costs=COSTS, cv=None, counts=True)
        weighted.fit(outputs, truth, sample_weight=[2, 1, 1, 0])
        repeated = mes.Engine(costs=COSTS, cv=None).fit(outputs[[0, 0, 1, 2]], truth[[0, 0, 1, 2]])
        assert_same(weighted.decide(outputs), repeated.decide(outputs))

    def test_the_threshold_comes_from_rows_that_the_combiner_did_not_fit(self):
        rng = np.random.default_rng(0)
        noise, truth = rng.integers(5, size=(100, 200)), rng.integers(5, size=100)
        assert mes.Engine(costs=COSTS, cv=None).fit(noise, truth).decide(noise).rejected.mean() == 0
        assert (
            mes.Engine(costs=COSTS).fit(noise, truth).decide(rng.integers(5, size=(100, 200))).rejected.mean()
            > 0.9
        )

    def test_after_a_clean_record_bayes_rejects_nothing_and_auto_only_where_no_two_agree(self):
        labels, truth = label_experts(200, 3, 3)
        faultless = truth[:, None].repeat(3, axis=1)
        no_two_agree = np.array([len(set(row)) == 3 for row in labels])
        assert no_two_agree.any()
        bayes, auto = (
            mes.Engine(combiner=name, costs=COSTS).fit(faultless, truth) for name in ("bayes", "auto")
        )
        assert not bayes.decide(labels).rejected.any()
        assert auto.decide(labels).rejected.tolist() == no_two_agree.tolist()

    @pytest.mark.parametrize("combiner", ["bayes", "auto"])
    def test_nothing_is_rejected_where_rejects_are_dear(self, combiner):
        labels, truth = label_experts(200, 3, 3)
        with pytest.warns(mes.MesWarning, match="a reject costs as much as an error"):
            dear = mes.Engine(combiner=combiner, costs={"reject": 5, "error": 2}).fit(labels, truth)
        assert not dear.decide(labels).rejected.any()

    def test_auto_takes_the_operator_of_least_cost(self):
        outputs, truth = posterior_experts(400, 2, 6)
        fits = {
            name: mes.Engine(reliability=name, costs=COSTS, cv=None).fit(outputs, truth)
            for name in ("auto", "min", "med", "max", "sym")
        }
        costs = {name: engine.evaluate(outputs, truth).excess_cost for name, engine in fits.items()}
        assert costs["auto"] == min(costs.values()) < max(costs.values())

    @pytest.mark.parametrize(
        ("options", "words"),
        [
            ({"combiner": "bays"}, "Did you mean 'bayes'"),
            ({"combiner": {"rule": "bayes", "smoothing": -1}}, "combiner.smoothing: must be at least 0"),
            ({"reliability": "maxx"}, "Did you mean 'max'"),
            ({"reject": "cost"}, "needs costs"),
            ({"reject": "guarantee"}, "needs the key 'max_error'"),
            ({"costs": {"reject": 1, "eror": 2}}, "Did you mean 'error'"),
            ({"cv": 1}, "number of folds"),
            ({"n_jobs": 0}, "number of jobs"),
        ],
    )
    def test_bad_options_are_refused_at_once(self, options, words):
        with pytest.raises(mes.MesError, match=words):
            mes.Engine(**options)


class TestScrutiny:
    @pytest.mark.filterwarnings("ignore::mes.MesWarning")
    @pytest.mark.parametrize("rare_rows", [0, 1, 30])
    @pytest.mark.parametrize("known_to_experts", [False, True])
    def test_a_rare_or_absent_class_does_not_take_over(self, rare_rows, known_to_experts):
        values, truth = posterior_experts(3000, 6, 3 + known_to_experts)
        values, truth = values[truth < 3], truth[truth < 3]
        outputs = {
            str(at): pd.DataFrame(values[:, at], columns=list(range(values.shape[2]))) for at in range(6)
        }
        seen = np.where(np.arange(len(truth)) < rare_rows * (not known_to_experts), 3, truth)
        decision = mes.Engine(classes=range(4)).fit(outputs, seen).decide(outputs)
        assert np.mean(decision.label == truth) > 0.98

    def test_columns_of_other_classes_are_refused_or_warned_of(self):
        values, truth = posterior_experts(300, 1, 3)
        with pytest.raises(mes.MesError, match=r"has the classes 'p_0'.*true labels are '0'"):
            mes.Engine().fit({"net": pd.DataFrame(values[:, 0], columns=["p_0", "p_1", "p_2"])}, truth)
        with pytest.warns(mes.MesWarning, match="less than by chance"):
            mes.Engine().fit(values[..., [1, 2, 0]], truth)

    def test_a_combination_that_loses_to_an_expert_says_so(self):
        labels, truth = label_experts(1000, 2, 3)
        with pytest.warns(mes.MesWarning, match="expert '3' alone.*combiner: auto"):
            mes.Engine().fit(labels[:, [0, 0, 0, 1]], truth)

    def test_an_answer_that_only_experts_give_is_a_class_with_a_warning(self):
        with pytest.warns(mes.MesWarning) as caught:
            engine = mes.Engine().fit([["a", "a"], ["b", "b"]] * 5 + [["?", "?"]], ["a", "b"] * 5 + ["a"])
        assert "several experts answer '?'" in str(caught[0].message)
        assert engine.classes_.tolist() == ["?", "a", "b"]


class TestCalibration:
    def test_temperature_undoes_a_known_sharpening(self):
        values, truth = posterior_experts(5000, 1, 4)
        sharp = values**3 / (values**3).sum(axis=2, keepdims=True)
        for outputs, options in ((sharp, {"calibrate": True}), (7 * np.log(values) - 2, {"kinds": "scores"})):
            assert (
                np.abs(mes.Engine(**options).fit(outputs, truth).posteriors(outputs) - values[:, 0]).mean()
                < 0.01
            )

    def test_a_binary_score_need_not_change_sign_at_the_boundary(self):
        values, truth = posterior_experts(5000, 1, 2)
        outputs = {"s": 50 + 4 * np.log(values[:, 0, 1] / values[:, 0, 0])}
        assert (
            np.abs(mes.Engine(kinds="scores").fit(outputs, truth).posteriors(outputs) - values[:, 0]).mean()
            < 0.015
        )

    def test_a_confidence_on_any_scale_is_evidence(self):
        values, truth = posterior_experts(6000, 1, 4)
        labels, confidence = values[:, 0].argmax(axis=1), values[:, 0].max(axis=1)
        stated = np.where(np.arange(6000) % 50, 100 * confidence, np.nan)
        engine = mes.Engine().fit({"ocr": (labels, stated)}, truth)
        assert np.abs(engine.decide({"ocr": (labels, 100 * confidence)}).psi_a - confidence).mean() < 0.03
        assert engine.decide({"ocr": ([None, 2], [np.nan, np.nan])}).reason.tolist() == ["no_evidence", ""]


def test_an_engine_imports_nothing_heavy():
    program = (
        "import sys, mes; mes.Engine(combiner='auto').fit([[0, 1], [1, 1]] * 9, [0, 1] * 9).decide([[0, 1]]);"
        "print({'sklearn', 'pyarrow', 'pandas', 'matplotlib', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
