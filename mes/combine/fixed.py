"""The fixed rules of Kittler et al. (1998). A label counts as a posterior of 1, and silence as nothing."""

import math

import numpy as np

from mes.arrays import Floats, safe_log
from mes.combine.base import Combiner
from mes.combine.bayes import log_product
from mes.combine.utils.votes import count_votes
from mes.outputs import Outputs
from mes.utils.rule import option


class Fixed(Combiner):
    """A rule that has nothing to learn."""

    def learns_from(self, outputs: Outputs) -> bool:
        return False


class Mean(Fixed):
    """The mean of the posteriors. For labels it is the majority vote."""

    def log_support(self, outputs: Outputs) -> Floats:
        total = outputs.posteriors.sum(axis=0)
        if len(outputs.labels):
            total += count_votes(outputs.labels, outputs.n_classes)
        return safe_log(total)


class Product(Fixed):
    """The product of the posteriors."""

    floor: float = option(
        default=1e-6, ge=1e-300, lt=1, doc="The least that a posterior counts as, so that a 0 is no veto."
    )

    def log_support(self, outputs: Outputs) -> Floats:
        support = log_product(outputs.posteriors, self.floor)
        if len(outputs.labels):
            support -= math.log(self.floor) * count_votes(outputs.labels, outputs.n_classes)
        return support


class Min(Fixed):
    """The least posterior that any expert gives the class. Labels that disagree leave every class tied."""

    def log_support(self, outputs: Outputs) -> Floats:
        least = outputs.posteriors.min(axis=0, where=outputs.answered[:, None], initial=1.0)
        if len(outputs.labels):
            votes = count_votes(outputs.labels, outputs.n_classes)
            least *= votes == votes.sum(axis=0)
        return safe_log(least)


class Max(Fixed):
    """The greatest posterior that any expert gives the class. Labels that disagree are tied."""

    def log_support(self, outputs: Outputs) -> Floats:
        most = outputs.posteriors.max(axis=0, initial=0.0)
        if len(outputs.labels):
            most[count_votes(outputs.labels, outputs.n_classes) > 0] = 1.0
        return safe_log(most)


class Median(Fixed):
    """The median of the posteriors. Labels without an absolute majority leave classes tied."""

    def log_support(self, outputs: Outputs) -> Floats:
        votes = count_votes(outputs.labels, outputs.n_classes).astype(np.intp)
        voters = votes.sum(axis=0)
        voices = voters + outputs.answered.sum(axis=0)
        # Sorted, the values are the labels' zeros, then the posteriors, then the labels' ones. One row stands
        # for all the zeros, and one for all the ones.
        edge = np.zeros((1, *votes.shape))
        spoken = np.where(outputs.answered[:, None], outputs.posteriors, 1.0)
        ranked = np.concatenate((edge, np.sort(spoken, axis=0), edge + 1))
        middle = np.array([(voices - 1) // 2, voices // 2])[:, None] + 1 - (voters - votes)
        return safe_log(np.take_along_axis(ranked, middle.clip(0, len(ranked) - 1), axis=0).sum(axis=0))
