"""The example of a local model and a chat model in a cascade, from `check` to `predict` across a kill."""

import csv
import subprocess
import sys
import threading
from collections import Counter
from pathlib import Path

import pytest
import yaml

from benchmarks.mock_chat import serving

pytest.importorskip("openai")
CONFIGS = Path(__file__).parents[2] / "configs"
ANSWERS_BEFORE_THE_KILL = 100
PLAIN_WORDS = "delight excellent love beautifully happy great flimsy terrible regret noisy stopped refund"
"""A third of the reviews have none of these, and so need the judge."""
WITHOUT_PYTORCH = {
    "estimator": "sklearn.linear_model.LogisticRegression",
    "params": {"C": 1000},
    "steps": [{"sklearn.feature_extraction.text.CountVectorizer": {"vocabulary": PLAIN_WORDS.split()}}],
    "features": "text",
}


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


class Judge:
    """Always right. After some answers it holds every call, until it is released."""

    def __init__(self, reviews):
        self.verdicts = {row["text"]: row["verdict"] for row in reviews}
        self.answered, self.held = [], threading.Semaphore(0)
        self.released, self.lock = threading.Event(), threading.Lock()

    def __call__(self, prompt, request):
        text = prompt.partition("Review: ")[2]
        with self.lock:
            answers = self.released.is_set() or len(self.answered) < ANSWERS_BEFORE_THE_KILL
            self.answered += [text] * answers
        if not answers:
            self.held.release()
            self.released.wait(300)
        return f"It is {self.verdicts[text]}."


@pytest.mark.parametrize("local", ["trained", pytest.param("as it is", marks=pytest.mark.pretrained)])
def test_each_row_is_paid_for_once(local, cli, tmp_path):
    table = CONFIGS / "data/reviews.csv"
    reviews, spec = read(table), yaml.safe_load((CONFIGS / "services/reviews.yaml").read_text())
    judge, workers = Judge(reviews), spec["experts"]["judge"]["workers"]
    with serving(judge) as service:
        spec["data"]["train"], spec["experts"]["judge"]["chat"]["url"] = str(table), service.url
        spec["experts"] |= {"local": WITHOUT_PYTORCH} if local == "trained" else {}
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(spec))
        assert "are valid" in cli("check", "s.yaml").prose
        assert len(service.requests) == 10

        command = [sys.executable, "-m", "mes", "fit", "s.yaml", "-o", "m.mes", "--jobs", "1"]
        with subprocess.Popen(command, cwd=tmp_path) as child:
            try:
                assert all(judge.held.acquire(timeout=240) for _ in range(workers))
            finally:
                child.kill()
        judge.released.set()

        assert cli("fit", "s.yaml", "-o", "m.mes").code == 0
        assert "--trust" in cli("predict", "m.mes", table, "-o", "out.csv").err
        totals = cli("predict", "m.mes", table, "-o", "out.csv", "--trust", "--json").json
        again = cli("predict", "m.mes", table, "-o", "again.csv", "--trust", "--json").json

    assert max(Counter(judge.answered).values()) == 1
    assert len(service.requests) == len(judge.answered) + workers
    assert totals["price"] == totals["bill"]["judge"]["spent"] > again["price"] == 0
    decisions = read(tmp_path / "out.csv")
    assert 0 < sum("judge" in row["asked"] for row in decisions) < len(reviews)
    right = sum(row["label"] == review["verdict"] for row, review in zip(decisions, reviews, strict=True))
    assert right > 0.93 * len(reviews)
