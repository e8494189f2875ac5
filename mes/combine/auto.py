"""The combiner for those who leave the choice to the engine."""

from typing import ClassVar

from mes.combine.weighted_bayes import WeightedBayes


class Auto(WeightedBayes):
    """Weighted Bayes, whose posteriors are fitted to be probabilities."""

    calibrated: ClassVar[bool] = True
