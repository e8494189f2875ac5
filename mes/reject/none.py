"""Forced choice."""

from typing import ClassVar

import numpy as np

from mes.reject.base import Threshold, Trial


class NoReject(Threshold):
    """Rejects only a sample that no expert answered, and with `silence: evidence` not even that."""

    needs_labels: ClassVar[bool] = False

    def search(self, trial: Trial) -> float:
        return -np.inf
