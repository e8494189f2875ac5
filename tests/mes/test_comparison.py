import json

import numpy as np
import pytest

import mes
from benchmarks.simulate import label_experts
from mes.combine import COMBINERS
from tests.simulation import COSTS

RULES = ["bayes", "majority", "weighted_bayes"]


def panel(rows, seed):
    """One strong expert, and a weak one that is there four times."""
    labels, truth = label_experts(rows, 3, 4, seed)
    return {"strong": labels[:, 2], "other": labels[:, 1]} | {
        f"copy{at}": labels[:, 0] for at in range(4)
    }, truth


@pytest.fixture(scope="module")
def ensemble():
    with pytest.warns(mes.MesWarning, match="'strong' alone"):
        return mes.Ensemble({"all": {"column": "*"}}, costs=COSTS).fit(*panel(1500, 0))


def test_correlated_experts_are_found_and_the_rule_for_them_wins(ensemble):
    new, truth = panel(1500, 1)
    result = mes.compare(ensemble, new, truth, combiners=RULES)
    leader, worst = result.ranking[0], result.ranking[-1]
    assert (leader.name, len(result.ranking), leader.out_of_fold.behind) == ("weighted_bayes", 12, (0, 0))
    gap = worst.out_of_fold.excess_cost - leader.out_of_fold.excess_cost
    assert 0 < worst.out_of_fold.behind[0] < gap < worst.out_of_fold.behind[1]
    assert result.experts["copy0"]["error_correlation"] == pytest.approx(1)
    assert result.experts["strong"]["drop_cost"] > 0.3 > 0.1 > abs(result.experts["copy0"]["drop_cost"])
    assert result.references[0].name == "strong"
    reachable = np.mean((np.array(list(new.values())) == truth).any(axis=0))
    assert result.references[-1].test.excess_cost == pytest.approx(4 * (1 - reachable))
    assert leader.test.excess_cost == pytest.approx(result.evaluation.excess_cost)


def test_the_test_rows_choose_nothing(ensemble):
    new, truth = panel(300, 1)
    blind, misled = (mes.compare(ensemble, *test, combiners=RULES) for test in ((), (new, (truth + 1) % 4)))
    assert blind.recommendation == misled.recommendation
    assert [entry.out_of_fold for entry in blind.ranking] == [entry.out_of_fold for entry in misled.ranking]


def test_the_command_sweeps_costs_and_its_lines_can_be_pasted(cli, spec):
    result = cli("compare", spec, "--json", "--costs", "1,3,18", "--costs", "{reject: 1, error: 50}").json
    assert {entry["name"] for entry in result["ranking"]} == set(COMBINERS.rules)
    assert [at["normalized_cost"] for at in result["sweep"]] == [3.75, 49]
    assert result["sweep"][1]["reject_rate"] > result["sweep"][0]["reject_rate"]
    spec.write_text(spec.read_text() + result["recommendation"])
    assert cli("evaluate", spec, "--json").json["excess_cost"] == pytest.approx(
        result["ranking"][0]["test"]["excess_cost"]
    )
    shown = cli(
        "compare", spec, "--combiner", json.dumps({"rule": "bayes", "smoothing": 2}), "--report", "r.html"
    )
    assert 'combiner: {rule: "bayes", smoothing: 2}' in shown.out
    assert "net alone" in shown.out
    assert "oracle" in (spec.parent / "r.html").read_text().lower()
