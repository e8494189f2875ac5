"""A paid service that is a function, and rows for it to answer."""

import threading

import numpy as np

import mes


def texts(count, start=0):
    """Each starts with its true class."""
    return {"text": [f"{'ab'[row % 2]} {row}" for row in range(start, start + count)]}


def truth(count):
    return list("ab") * (count // 2)


class Vendor:
    """Keeps its own account. `fault` is called with each row's number, and may raise or wait."""

    def __init__(self):
        self.calls, self.paid, self.fault = [], [], None
        self.busy = self.most_busy = 0
        self.lock = threading.Lock()

    def __call__(self, batch):
        rows = [int(text.split()[1]) for text in batch]
        with self.lock:
            self.calls.append(rows)
            self.busy += 1
            self.most_busy = max(self.most_busy, self.busy)
        try:
            for row in rows:
                if self.fault:
                    self.fault(row)
                self.paid.append(row)
        finally:
            with self.lock:
                self.busy -= 1
        return [text[0] for text in batch]

    def fitted(self, **keys):
        """A model with this one expert, whose account then starts afresh."""
        model = mes.Ensemble({"v": {"callable": self, "features": "text", **keys}})
        model.fit(texts(20, start=10**6), truth(20))
        model.model_.experts["v"].meter.take()
        self.calls, self.paid, self.most_busy = [], [], 0
        return model


def raising(error, where=lambda row: True):
    def fault(row):
        if where(row):
            raise error

    return fault


def silent_rows(decision):
    return np.flatnonzero(decision.reason == "no_evidence").tolist()
