"""Language models and judges: one JSON or JSON Lines file a model."""

import json
from pathlib import Path

import numpy as np
import pytest

import mes
from tests.journeys.steps import accuracy, answers, predict, predict_in_a_new_process, start

MODELS = {"org__small-1.5b": 0.7, "org__large": 0.85, "other__chat": 0.8}
ROWS = 100


def save(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    return path


def harness_run(folder, seed, respond):
    """As `lm_eval --log_samples` writes it: a folder a model, with a summary beside the samples."""
    truth = np.random.default_rng(seed).integers(4, size=ROWS)
    for at, (model, skill) in enumerate(MODELS.items()):
        said, stamp = answers(truth, skill, 4, [seed, at + 1]), f"2025-03-0{seed + 1}T1{at}-30-00.123456"
        rows = [
            {"doc_id": row, "doc": {"id": f"q{row}", "question": f"Why {row}?", "answer": true}}
            | {"metrics": ["acc"], "doc_hash": f"{seed}-{row}", "acc": float(true == answer)}
            | response
            for row, (true, answer) in enumerate(zip(truth.tolist(), said.tolist(), strict=True))
            for response in respond(row, true, answer)
        ]
        save(f"{folder}/{model}/results_{stamp}.json", '{"results": {}}')
        save(f"{folder}/{model}/samples_quiz_{stamp}.jsonl", "\n".join(map(json.dumps, rows)))
    return truth


def likelihoods(answer, count=4):
    pairs = [[str(-0.5 - at / 10 - 2 * (at != answer)), "False"] for at in range(count)]
    return {"resps": [[pair] for pair in pairs], "filtered_resps": pairs, "filter": "none"}


def numbered(row, true, answer):
    yield {"target": str(true)} | likelihoods(answer)


def lettered(row, true, answer):
    yield {"target": "ABCD"[true]} | likelihoods(answer)


def uneven(row, true, answer):
    yield {"target": str(true)} | likelihoods(answer, 4 + (row == 7))


def generated(row, true, answer):
    for name, text in (("strict", "ABCD"[answer] if row % 40 else "[invalid]"), ("loose", "A")):
        yield {"target": "ABCD"[true], "resps": [[text]], "filtered_resps": [text], "filter": name}


@pytest.mark.parametrize(
    ("respond", "names"), [(numbered, "0123"), (lettered, "ABCD"), (uneven, "0123"), (generated, "ABCD")]
)
def test_logs_of_lm_evaluation_harness(cli, respond, names):
    harness_run("results", 0, respond)
    said = start(cli, "results").prose
    assert "the truth or a grade" in said
    scores = cli("evaluate", "m.mes", "results", "--json").json["experts"]
    assert scores == pytest.approx(MODELS, abs=0.1)
    truth = harness_run("later", 1, respond)
    decided = predict(cli, "later/*/samples_*.jsonl")
    assert decided["doc_id"] == [str(row) for row in range(ROWS)]
    assert accuracy(decided["label"], np.array(list(names))[truth]) > 0.8


def test_a_target_that_is_the_right_answers_text(cli):
    def worded(row, true, answer):
        prompts = {f"gen_args_{at}": {"arg_0": "Why?", "arg_1": f" So {row}-{at}"} for at in range(4)}
        yield {"target": f"So {row}-{true}", "arguments": prompts} | likelihoods(answer)

    truth = harness_run("results", 0, worded)
    assert "label: 'right_choice'" in start(cli, "results").prose
    skills = enumerate(MODELS.items(), 1)
    right = {model: np.mean(answers(truth, skill, 4, [0, at]) == truth) for at, (model, skill) in skills}
    assert cli("evaluate", "m.mes", "results", "--json").json["experts"] == pytest.approx(right)


def test_targets_that_are_worked_solutions(cli):
    def worked(row, true, answer):
        said = str(1000 + 10 * row + answer) if row % 25 else "[invalid]"
        yield {
            "target": f"So 2 + 2.\n#### 1,{10 * row + true:03}",
            "filtered_resps": [said],
            "filter": "strict",
        }

    truth = harness_run("results", 0, worked)
    assert not start(cli, "results").err
    skills, answered = enumerate(MODELS.items(), 1), np.arange(ROWS) % 25 > 0
    right = {
        name: np.mean((answers(truth, skill, 4, [0, at]) == truth) & answered) for at, (name, skill) in skills
    }
    assert cli("evaluate", "m.mes", "results", "--json").json["experts"] == pytest.approx(right)
    assert set(np.array(predict(cli, "results")["reason"])[~answered]) == {"no_evidence"}


def test_logs_of_several_tasks_are_told_apart(cli):
    harness_run("results", 0, numbered)
    for log in list(Path("results").glob("*/samples_*")):
        save(log.with_name(log.name.replace("quiz", "quiz_hard")), log.read_text())
    assert "FOLDER/*/samples_quiz_2*" in cli("init", "work", "--from", "results").err
    start(cli, "results/*/samples_quiz_2*")


def test_an_experts_answer_is_the_one_it_gave_however_low_its_confidence():
    rng = np.random.default_rng(0)
    truth, sure = rng.integers(2, size=1000), rng.random(1000)
    said = np.where(rng.random(1000) < sure + 0.2, truth, 1 - truth)
    columns = {"said": said, "sure": sure, "other": answers(truth, 0.8, 2, 1)}
    experts = {"judge": {"column": "said", "confidence": "sure"}, "other": {"column": "other"}}
    model = mes.Ensemble(experts, costs={"correct": 1, "reject": 3, "error": 18}).fit(columns, truth)
    assert model.evaluate(columns, truth).experts["judge"] == pytest.approx(np.mean(said == truth))
    assert [one.experts["judge"]["answer"] for one in model.explain(columns)] == said.tolist()
    compared = mes.compare(model, combiners=["bayes"])
    assert compared.experts["judge"]["accuracy"] == pytest.approx(np.mean(said == truth))


def judge_files(folder, seed):
    """As LLMBar has them: an array without ids, and with the true label in each judge's file."""
    truth = np.random.default_rng(seed).integers(2, size=ROWS)
    for at, (judge, skill) in enumerate(MODELS.items()):
        rows = [
            {"input": f"Do task {row}", "label": 1 + true, "preferred": "ab"[true], "right": true == answer}
            | {
                "results": [
                    {"swap = False": {"completion": [f"I pick {at} {row}"], "winner": str(1 + answer)}}
                ]
            }
            for row, (true, answer) in enumerate(
                zip(truth.tolist(), answers(truth, skill, 2, [seed, at + 1]).tolist(), strict=True)
            )
        ]
        save(f"{folder}/{judge}/result.json", json.dumps(rows, indent=1))
    return [f"{folder}/{judge}/result.json" for judge in MODELS], 1 + truth


def test_one_array_a_judge_each_with_a_copy_of_the_truth(cli):
    outcome = start(cli, *judge_files("judges", 0)[0])
    assert "joined by row order" in outcome.err
    assert "Each file has a copy of 'label'" in outcome.prose
    assert "'org__large.preferred', 'other__chat.preferred' (a recoding of the truth" in outcome.prose
    result = cli("evaluate", "work/spec.yaml", "--json").json
    assert result["experts"] == pytest.approx(MODELS, abs=0.15)
    assert result["zero_reject_accuracy"] > 0.8
    files, truth = judge_files("later", 1)
    assert 0.8 < accuracy(predict_in_a_new_process(*reversed(files))["label"], truth) < 1


def test_a_short_spec_calls_the_files_after_their_folders(cli):
    files, _ = judge_files("judges", 0)
    spec = {"data": {"train": files, "label": "label"}, "experts": {"judges": {"column": "*winner"}}}
    save("spec.yaml", json.dumps(spec))
    experts = cli("fit", "spec.yaml", "-o", "m.mes", "--json").json["experts"]
    assert experts == [f"{judge}.results_0_swap = False_winner" for judge in MODELS]
    files, truth = judge_files("later", 1)
    assert accuracy(predict(cli, *reversed(files))["label"], truth) > 0.8


def test_files_named_by_their_settings(cli):
    truth, words, files = np.arange(ROWS) % 2, ["A>B", "B>A"], []
    for at, (judge, skill) in enumerate(MODELS.items()):
        rows = [
            {"pair_id": f"p{row}", "label": words[truth[row]]}
            | {"judgments": [{"scores": [row / 200, 0.5], "decision": words[said] if row % 9 else "A=B"}]}
            for row, said in enumerate(answers(truth, skill, 2, at))
        ]
        files.append(save(f"dataset=bench,judge_model={judge}.jsonl", "\n".join(map(json.dumps, rows))))
    start(cli, *files)
    assert mes.load("m.mes").experts_ == tuple(MODELS)
    assert 0.75 < accuracy(predict(cli, *files)["label"], np.array(words)[truth]) < 1


def test_copies_of_the_truth_that_differ_are_no_experts(cli):
    files, _ = judge_files("judges", 0)
    rows = json.loads(Path(files[1]).read_text())
    rows[0]["label"] = 3 - rows[0]["label"]
    save(files[1], json.dumps(rows))
    assert "line 2, column 'label' differs from" in cli("init", "work", "--from", *files).err
    start(cli, *files, "--label", "other__chat.label")
    assert set(cli("check", "work/spec.yaml", "--json").json["experts"]) == set(MODELS)
