"""Per-expert calibration: how scores, a confidence number or overconfident posteriors become posteriors."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mes.arrays import Bools, Floats, Ints, log_normalise, normalise, safe_log
from mes.outputs import Labelled, Outputs
from mes.utils.fillers import confidence_fillers, is_stated, widest_real_gap
from mes.utils.rule import Rule, option

FLOOR = 1e-12
_KNOTS = 33
_CLEARLY = 4.0  # of log likelihood, summed over the rows


class Temperature(Rule):
    """softmax(z / T), where z is the log of posteriors, the logit of raw outputs in [0, 1], or a score.

    A score more than `widest_` below its row's best is a filler. Whatever its value, its class gets the
    worst real logit less `ruled_out_`. With `sign_` −1 the lowest score is the best.
    """

    posteriors: bool = option(doc="Whether the expert gives posteriors, as opposed to scores.")

    widest_ = np.inf
    sign_, ruled_out_ = 1.0, 0.0

    def fit(self, values: Floats, y: Ints, weight: Floats) -> None:
        bounded = values.size > 0 and values.min() >= 0 and values.max() <= 1
        scales = ["log"] if self.posteriors else ["linear", "logit"][: 1 + bounded]
        real = np.zeros(values.shape, bool)
        fits = [(*self._fit(self._logits(values, scale), real, y, weight), scale, np.inf) for scale in scales]
        if not self.posteriors and len(y):
            order = np.sign(values[y, np.arange(len(y))] - values).sum(axis=0) @ weight
            self.sign_ = 1.0 if order >= 0 else -1.0
            if (widest := widest_real_gap(self._gaps(values))) < np.inf:
                loss, inverse, bias, lost = self._fit(*self._without_fillers(values, widest), y, weight)
                # Scores on a few coarse levels jump too; there the plain fit is clearly better.
                fits.append((loss - _CLEARLY / weight.sum(), inverse, bias, lost, "linear", widest))
        _, self.inverse_, self.bias_, self.ruled_out_, self.scale_, self.widest_ = min(
            fits, key=lambda f: f[0]
        )

    def _fit(
        self, logits: Floats, fillers: Bools, y: Ints, weight: Floats
    ) -> tuple[float, float, Floats, float]:
        """The mean log loss, 1 / T, the bias and the logit that a filler loses."""
        from scipy.optimize import minimize

        classes = len(logits)
        if not len(y):
            return 0.0, 1.0, np.zeros(classes), 0.0
        logits = logits - logits.mean(axis=0)
        # A binary score need not change sign at the boundary, so it gets Platt's offset as well.
        offset = np.array([-1.0, 1.0]) if classes == 2 and not self.posteriors else np.zeros(classes)
        centre = float(np.average(offset @ logits, weights=weight)) / 2
        logits -= centre * offset[:, None]
        spread = float(np.sqrt(np.average((logits**2).mean(axis=0), weights=weight))) or 1.0
        share = weight / weight.sum()
        doubt = 1 / (weight.sum() + 2)  # keeps T finite for an expert that never erred
        target = (1 - doubt) * (y == np.arange(classes)[:, None]) + doubt / classes

        def loss(point: Floats) -> tuple[float, Floats]:
            logs = log_normalise(point[0] / spread * logits + point[1] * offset[:, None] - point[2] * fillers)
            residual = (np.exp(logs) - target) * share
            slope = [
                (residual * logits).sum() / spread,
                residual.sum(axis=1) @ offset,
                -residual[fillers].sum(),
            ]
            return -float((target * logs).sum(axis=0) @ share), np.array(slope)

        best = minimize(loss, np.array([1.0, 0.0, 0.0]), jac=True, method="L-BFGS-B", tol=1e-12)
        inverse = float(best.x[0] / spread)
        return float(best.fun), inverse, (best.x[1] - inverse * centre) * offset, float(best.x[2])

    @staticmethod
    def _logits(values: Floats, scale: str) -> Floats:
        if scale == "linear":
            return values
        return safe_log(values, FLOOR) - (safe_log(1 - values, FLOOR) if scale == "logit" else 0.0)

    def _gaps(self, values: Floats) -> Floats:
        return (self.sign_ * values).max(axis=0) - self.sign_ * values

    def _without_fillers(self, values: Floats, widest: float) -> tuple[Floats, Bools]:
        """Logits in which a filler equals the worst real score, and where the fillers are."""
        gaps = self._gaps(values)
        return -np.minimum(gaps, (gaps * (gaps <= widest)).max(axis=0)), gaps > widest

    def apply(self, values: Floats) -> Floats:
        if self.widest_ == np.inf:
            return normalise(self.inverse_ * self._logits(values, self.scale_) + self.bias_[:, None])
        logits, fillers = self._without_fillers(values, self.widest_)
        return normalise(self.inverse_ * logits - self.ruled_out_ * fillers + self.bias_[:, None])


class Confidence(Rule):
    """Posteriors from a label and a confidence on any scale.

    The chance that the label is right is logistic in the confidence's rank and value, with an offset for
    each label. The rest goes to the classes that this label is usually mistaken for. A confidence
    that is infinite or among `fillers_` counts as not stated.
    """

    fillers_ = (-np.inf, np.inf)

    def fit(self, values: Floats, y: Ints, weight: Floats) -> None:
        from scipy.optimize import minimize
        from scipy.special import expit, ndtri

        classes = len(values)
        label, confidence = values.argmax(axis=0), values.max(axis=0)
        self.fillers_ = confidence_fillers(confidence)
        right, stated = label == y, is_stated(confidence, *self.fillers_)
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
        stated = is_stated(confidence, *self.fillers_)
        odds = np.where(stated, np.interp(confidence, self.knots_, self.odds_), self.unstated_)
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


def own_answers(calibrators: Calibrators, outputs: Outputs) -> Ints:
    """(M, n) each expert's answer. Scores need their calibration to give one. A label stays as it was given,
    even where its confidence makes another class likelier."""
    return calibrated([None if isinstance(own, Confidence) else own for own in calibrators], outputs).votes()


def cross_calibrated(calibrators: Calibrators, data: Labelled) -> Outputs:
    """The outputs of `data`, each row through calibrators that were fitted without it."""
    if not any(calibrators):
        return data.outputs
    posteriors = np.empty_like(data.outputs.posteriors)
    for known, unseen in data.splits():
        fitted = fit_calibrators(calibrators, data.take(known))
        posteriors[..., unseen] = calibrated(fitted, data.outputs.take(unseen)).posteriors
    return dataclasses.replace(data.outputs, posteriors=posteriors)
