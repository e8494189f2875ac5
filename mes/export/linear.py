"""The combiners that add up each expert's evidence, in a graph."""

from mes.combine.bayes import Bayes
from mes.combine.dawid_skene import DawidSkene
from mes.combine.stacking import Stacking
from mes.combine.utils.answer_tables import AnswerTables
from mes.combine.weighted_bayes import WeightedBayes
from mes.export.outputs import OutputTensors
from mes.export.tensor import Tensor, look_up, safe_log, total


def evidence(answers: AnswerTables, labels: list[Tensor]) -> list[Tensor]:
    """`AnswerTables.total`, as a list of one term or none."""
    rows = [look_up(table, label) for table, label in zip(answers.tables, labels, strict=True)]
    return [total(rows).T] if rows else []


def bayes(rule: Bayes, outputs: OutputTensors) -> Tensor:
    experts = zip(outputs.soft, rule.log_expert_priors_[:, :, None], strict=True)
    soft = [safe_log(expert.values, rule.floor) - expert.answered * priors for expert, priors in experts]
    return total(soft + evidence(rule.evidence_, outputs.labels)) + rule.log_priors_[:, None]


def weighted_bayes(rule: WeightedBayes, outputs: OutputTensors) -> Tensor:
    exponents = rule.exponents_[len(outputs.labels) :]
    soft = [power * safe_log(e.values, rule.floor) for power, e in zip(exponents, outputs.soft, strict=True)]
    return total(soft + evidence(rule.evidence_, outputs.labels)) + rule.bias_[:, None]


def stacking(rule: Stacking, outputs: OutputTensors) -> Tensor:
    soft = [matrix.T @ expert.values for matrix, expert in zip(rule.matrix_, outputs.soft, strict=True)]
    return total(soft + evidence(rule.evidence_, outputs.labels)) + rule.bias_[:, None]


def dawid_skene(rule: DawidSkene, outputs: OutputTensors) -> Tensor:
    return total(evidence(rule.evidence_, outputs.votes)) + rule.log_priors_[:, None]
