"""Per-expert calibration: how scores, a confidence number or overconfident posteriors become posteriors."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mes.arrays import Floats, Ints, log_normalise, normalise, safe_log
from mes.outputs import Labelled, Outputs
from mes.rule import Rule, option

FLOOR = 1e-12
_KNOTS = 33


class Temperature(Rule):
    """softmax(z / T), where z is the log of posteriors, the logit of raw outputs in [0, 1], or a score."""

    posteriors: bool = option(doc="Whether the expert gives posteriors, as opposed to scores.")

    def fit(self, values: Floats, y: Ints, weight: Floats) -> None:
        bounded = values.size > 0 and values.min() >= 0 and values.max() <= 1
        scales = ["log"] if self.posteriors else ["linear", "logit"] if bounded else ["linear"]
        fits = {scale: self._fit(self._logits(values, scale), y, weight) for scale in scales}
        self.scale_ = min(fits, key=lambda scale: fits[scale][0])
        _, self.inverse_, self.bias_ = fits[self.scale_]

    def _fit(self, logits: Floats, y: Ints, weight: Floats) -> tuple[float, float, Floats]:
        from scipy.optimize import minimize

        classes = len(logits)
        if not len(y):
            return 0.0, 1.0, np.zeros(classes)
        logits = logits - logits.mean(axis=0)
        # A binary score need not change sign at the boundary, so it gets Platt's offset as well.
        offset = np.array([-1.0, 1.0]) if classes == 2 and not self.posteriors else np.zeros(classes)
        centre = float(np.average(offset @ logits, weights=weight)) / 2
        logits -= centre * offset[:, None]
        spread = float(np.sqrt(np.average((logits**2).mean(axis=0), weights=weight))) or 1.0
        share = weight / weight.sum()
        doubt = 1 / (max(weight.sum(), len(y)) + 2)  # keeps T finite for an expert that never erred
        target = (1 - doubt) * (y == np.arange(classes)[:, None]) + doubt / classes

        def loss(point: Floats) -> tuple[float, Floats]:
            logs = log_normalise(point[0] / spread * logits + point[1] * offset[:, None])
            residual = (np.exp(logs) - target) * share
            slope = [(residual * logits).sum() / spread, residual.sum(axis=1) @ offset]
            return -float((target * logs).sum(axis=0) @ share), np.array(slope)

        best = minimize(loss, np.array([1.0, 0.0]), jac=True, method="L-BFGS-B", tol=1e-12)
        inverse = float(best.x[0] / spread)
        return float(best.fun), inverse, (best.x[1] - inverse * centre) * offset

    @staticmethod
    def _logits(values: Floats, scale: str) -> Floats:
        if scale == "linear":
            return values
        return safe_log(values, FLOOR) - (safe_log(1 - values, FLOOR) if scale == "logit" else 0.0)

    def apply(self, values: Floats) -> Floats:
        return normalise(self.inverse_ * self._logits(values, self.scale_) + self.bias_[:, None])


class Confidence(Rule):
    """Posteriors from a label and a confidence on any scale.

    The chance that the label is right is logistic in the confidence's rank and value, with an offset for
    each label. The rest goes to the classes that this label is usually mistaken for.
    """

    def fit(self, values: Floats, y: Ints, weight: Floats) -> None:
        from scipy.optimize import minimize
        from scipy.special import expit, ndtri

        classes = len(values)
        label, confidence = values.argmax(axis=0), values.max(axis=0)
        right, stated = label == y, np.isfinite(confidence)
        known = np.sort(confidence[stated]) if stated.any() else np.zeros(1)
        self.knots_ = np.unique(np.quantile(known, np.linspace(0, 1, _KNOTS), method="nearest"))
        rank = sum(np.searchsorted(known, self.knots_, side) for side in ("left", "right"))
        centred = self.knots_ - known.mean()
        curves = np.array([ndtri((rank + 1) / (2 * len(known) + 2)), centred / (known.std() or 1.0)])
        shapes = np.array([np.interp(confidence, self.knots_, curve) * stated for curve in curves])
        design = np.vstack((shapes, ~stated, np.ones(len(y))))
        penalty = np.concatenate(([0.5, 0.5, 1.0, 0.1], np.full(classes, 4.0)))

        def loss(point: Floats) -> tuple[float, Floats]:
            odds = point[:4] @ design + point[4:][label]
            residual = weight * (expit(odds) - right)
            slope = np.concatenate((design @ residual, np.bincount(label, residual, classes)))
            value = weight @ (np.logaddexp(0, odds) - right * odds) + penalty @ point**2 / 2
            return float(value), slope + penalty * point

        point = minimize(loss, np.zeros(len(penalty)), jac=True, method="L-BFGS-B").x
        self.odds_, self.unstated_, self.offsets_ = point[:2] @ curves, float(point[2]), point[3] + point[4:]
        mistakes = np.bincount(y.astype(np.intp) * classes + label, weight, classes**2).reshape(classes, -1)
        mistakes = (mistakes + 1.0) * (1 - np.eye(classes))
        self.mistakes_ = mistakes / mistakes.sum(axis=0)

    def apply(self, values: Floats) -> Floats:
        label, confidence = values.argmax(axis=0), values.max(axis=0)
        odds = np.where(
            np.isfinite(confidence), np.interp(confidence, self.knots_, self.odds_), self.unstated_
        )
        right = 1 / (1 + np.exp(-odds - self.offsets_[label]))
        posteriors = self.mistakes_.take(label, axis=1) * (1 - right)
        posteriors[label, np.arange(len(label))] = right
        return posteriors


Calibrators = Sequence[Temperature | Confidence | None]
"""One entry for each expert that does not give plain labels."""


def fit_calibrators(calibrators: Calibrators, data: Labelled) -> Calibrators:
    """Fitted copies."""
    fitted = [calibrator and dataclasses.replace(calibrator) for calibrator in calibrators]
    for slot, calibrator in enumerate(fitted):
        if calibrator:
            rows = data.outputs.answered[slot] & (data.y < len(data.classes))
            calibrator.fit(data.outputs.posteriors[slot][:, rows], data.y[rows], data.weight[rows])
    return fitted


def calibrated(calibrators: Calibrators, outputs: Outputs) -> Outputs:
    if not any(calibrators):
        return outputs
    posteriors = outputs.posteriors.copy()
    for slot, calibrator in enumerate(calibrators):
        if calibrator:
            posteriors[slot] = calibrator.apply(posteriors[slot]) * outputs.answered[slot]
    return dataclasses.replace(outputs, posteriors=posteriors)


def cross_calibrated(calibrators: Calibrators, data: Labelled) -> Outputs:
    """The outputs of `data`, each row through calibrators that were fitted without it."""
    if not any(calibrators):
        return data.outputs
    posteriors = np.empty_like(data.outputs.posteriors)
    for known, unseen in data.splits():
        fitted = fit_calibrators(calibrators, data.take(known))
        posteriors[..., unseen] = calibrated(fitted, data.outputs.take(unseen)).posteriors
    return dataclasses.replace(data.outputs, posteriors=posteriors)
