"""The batches that are still to be sent, for several workers to take from."""

import random
import threading

import numpy as np

from mes.arrays import Ints

_DRAWN_AMONG = 64


class Backlog:
    def __init__(self, batches: list[Ints]) -> None:
        self._batches = batches[::-1]  # the next one is the last
        self._under_way = 0
        self._changed = threading.Condition()
        self._random: random.Random | None = None

    def take(self, anywhere: bool) -> Ints | None:
        """The next batch, or one row from `anywhere`; None once none is left and none can come back."""
        with self._changed:
            self._changed.wait_for(lambda: self._batches or not self._under_way)
            if not self._batches:
                return None
            self._under_way += 1
            return self._any_row() if anywhere else self._batches.pop()

    def finish(self, again: list[Ints]) -> None:
        """A batch that was taken is done with, but for these parts of it, which come next."""
        with self._changed:
            self._batches += again[::-1]
            self._under_way -= 1
            self._changed.notify_all()

    def _any_row(self) -> Ints:
        """Bad rows often stand together. Rows from all over tell them from an outage."""
        batches = self._batches
        draw = self._random = self._random or random.Random(0)
        places = draw.sample(range(len(batches)), min(len(batches), _DRAWN_AMONG))
        (place,) = draw.choices(places, [len(batches[place]) for place in places])
        rows = batches.pop(place)
        chosen = draw.randrange(len(rows))
        if len(rows) > 1:
            batches.insert(place, np.delete(rows, chosen))
        return rows[chosen : chosen + 1]


def in_batches(rows: Ints, size: int | None) -> list[Ints]:
    size = size or len(rows)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
