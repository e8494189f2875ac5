"""Per-expert calibration: how scores, a confidence number or overconfident posteriors become posteriors."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes.arrays import Bools, Floats, Ints, log_normalise, normalise, safe_log
from mes.outputs import Labelled, Outputs
from mes.utils.fillers import confidence_fillers, is_stated, widest_real_gap
from mes.utils.rule import Rule, option

FLOOR = 1e-12
_KNOTS = 33
_CLEARLY = 4.0  # of log likelihood, summed over the rows
_SHARED_PENALTIES = (0.5, 0.5, 1.0, 0.1)  # on w₁ to w₄ of `Confidence.fit`
_LABEL_PENALTY = 4.0


class _Scaling(NamedTuple):
    loss: float
    """The mean log loss."""
    inverse: float
    """1 / T"""
    bias: Floats
    ruled_out: float
    """The logit that a filler loses."""


class _Reading(NamedTuple):
    """One way to take an expert's values for logits."""

    fit: _Scaling
    scale: str
    widest: float


def _direction(values: Floats, y: Ints, weight: Floats) -> float:
    """1 where the true class tends to have a higher score than the others, else −1."""
    of_truth = values[y, np.arange(len(y))]
    wins = np.sign(of_truth - values).sum(axis=0)
    return 1.0 if wins @ weight >= 0 else -1.0


class Temperature(Rule):
    """softmax(z / T), where z is the log of posteriors, the logit of raw outputs in [0, 1], or a score.

    A score more than `widest_` below its row's best is a filler. Whatever its value, its class gets the
    worst real logit less `ruled_out_`. With `sign_` −1 the lowest score is the best.
    """

    posteriors: bool = option(doc="Whether the expert gives posteriors, as opposed to scores.")

    widest_ = np.inf
    sign_, ruled_out_ = 1.0, 0.0

    def fit(self, values: Floats, y: Ints, weight: Floats) -> None:
        """Try each way of reading the values as logits, and keep the one of least log loss."""
        no_fillers = np.zeros(values.shape, bool)
        tried = []
        for scale in self._scales(values):
            fit = self._fit(self._logits(values, scale), no_fillers, y, weight)
            tried.append(_Reading(fit, scale, widest=np.inf))
        if not self.posteriors and len(y):
            self.sign_ = _direction(values, y, weight)
            widest = widest_real_gap(self._gaps(values))
            if widest < np.inf:
                fit = self._fit(*self._without_fillers(values, widest), y, weight)
                # Scores on a few coarse levels have gaps too, and there the plain fit is clearly better.
                favoured = fit._replace(loss=fit.loss - _CLEARLY / weight.sum())
                tried.append(_Reading(favoured, "linear", widest))
        best, self.scale_, self.widest_ = min(tried, key=lambda reading: reading.fit.loss)
        self.inverse_, self.bias_, self.ruled_out_ = best.inverse, best.bias, best.ruled_out

    def _scales(self, values: Floats) -> list[str]:
        if self.posteriors:
            return ["log"]
        is_bounded = values.size > 0 and values.min() >= 0 and values.max() <= 1
        return ["linear", "logit"] if is_bounded else ["linear"]

    def _fit(self, logits: Floats, fillers: Bools, y: Ints, weight: Floats) -> _Scaling:
        """Minimise the log loss of softmax(a · logits + b · offset − c · fillers) over a, b and c."""
        from scipy.optimize import minimize

        classes = len(logits)
        if not len(y):
            return _Scaling(loss=0.0, inverse=1.0, bias=np.zeros(classes), ruled_out=0.0)
        # A binary score need not change sign at the boundary, so it gets Platt's offset as well.
        has_offset = classes == 2 and not self.posteriors
        offset = np.array([-1.0, 1.0]) if has_offset else np.zeros(classes)

        # The search is on logits that are centred and of unit size.
        logits = logits - logits.mean(axis=0)
        centre = float(np.average(offset @ logits, weights=weight)) / 2
        logits -= centre * offset[:, None]
        mean_square = np.average((logits**2).mean(axis=0), weights=weight)
        spread = float(np.sqrt(mean_square)) or 1.0

        share = weight / weight.sum()
        doubt = 1 / (weight.sum() + 2)  # keeps T finite for an expert that never erred
        is_true = y == np.arange(classes)[:, None]
        target = (1 - doubt) * is_true + doubt / classes

        def loss(point: Floats) -> tuple[float, Floats]:
            sharpness, shift, ruled_out = point
            support = sharpness / spread * logits + shift * offset[:, None]
            logs = log_normalise(support - ruled_out * fillers)
            residual = (np.exp(logs) - target) * share
            by_sharpness = (residual * logits).sum() / spread
            by_shift = residual.sum(axis=1) @ offset
            by_ruled_out = -residual[fillers].sum()
            likelihood = float((target * logs).sum(axis=0) @ share)
            return -likelihood, np.array([by_sharpness, by_shift, by_ruled_out])

        start = np.array([1.0, 0.0, 0.0])
        best = minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-12)
        sharpness, shift, ruled_out = best.x
        inverse = float(sharpness / spread)
        bias = (shift - inverse * centre) * offset
        return _Scaling(float(best.fun), inverse, bias, float(ruled_out))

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
        """logit P(right) = w₁ · normal score + w₂ · standard score + w₃ · [unstated] + w₄ + offset(label)."""
        classes = len(values)
        label = values.argmax(axis=0)
        confidence = values.max(axis=0)
        self.fillers_ = confidence_fillers(confidence)
        stated = is_stated(confidence, *self.fillers_)
        self.knots_, curves = _confidence_curves(confidence[stated])

        scores = [np.interp(confidence, self.knots_, curve) * stated for curve in curves]
        design = np.vstack((*scores, ~stated, np.ones(len(y))))
        shared, by_label = _fit_odds(design, label, label == y, weight, classes)
        of_curves, (unstated, constant) = np.split(shared, [len(curves)])
        self.odds_ = of_curves @ curves
        self.unstated_ = float(unstated)
        self.offsets_ = constant + by_label
        self.mistakes_ = _usual_mistakes(label, y, weight, classes)

    def apply(self, values: Floats) -> Floats:
        label, confidence = values.argmax(axis=0), values.max(axis=0)
        stated = is_stated(confidence, *self.fillers_)
        odds = np.where(stated, np.interp(confidence, self.knots_, self.odds_), self.unstated_)
        right = 1 / (1 + np.exp(-odds - self.offsets_[label]))
        posteriors = self.mistakes_.take(label, axis=1) * (1 - right)
        posteriors[label, np.arange(len(label))] = right
        return posteriors


def _confidence_curves(stated: Floats) -> tuple[Floats, Floats]:
    """Knots among the confidences, and (2, G) each knot's normal score by rank and its standard score."""
    from scipy.special import ndtri

    known = np.sort(stated) if len(stated) else np.zeros(1)
    knots = np.unique(np.quantile(known, np.linspace(0, 1, _KNOTS), method="nearest"))
    below = np.searchsorted(known, knots, "left")
    up_to = np.searchsorted(known, knots, "right")
    middle_rank = (below + up_to + 1) / (2 * len(known) + 2)
    standard = (knots - known.mean()) / (known.std() or 1.0)
    return knots, np.array([ndtri(middle_rank), standard])


def _fit_odds(
    design: Floats, label: Ints, right: Bools, weight: Floats, classes: int
) -> tuple[Floats, Floats]:
    """A penalised logistic regression: the weights of the design's rows, and an offset for each label."""
    from scipy.optimize import minimize
    from scipy.special import expit

    penalty = np.concatenate((_SHARED_PENALTIES, np.full(classes, _LABEL_PENALTY)))
    count = len(design)

    def loss(point: Floats) -> tuple[float, Floats]:
        odds = point[:count] @ design + point[count:][label]
        residual = weight * (expit(odds) - right)
        by_label = np.bincount(label, residual, classes)
        slope = np.concatenate((design @ residual, by_label))
        log_loss = weight @ (np.logaddexp(0, odds) - right * odds)
        return float(log_loss + penalty @ point**2 / 2), slope + penalty * point

    best = minimize(loss, np.zeros(len(penalty)), jac=True, method="L-BFGS-B").x
    return best[:count], best[count:]


def _usual_mistakes(label: Ints, y: Ints, weight: Floats, classes: int) -> Floats:
    """(K, K) for each wrong label, a column with the chance of each true class."""
    cell = y.astype(np.intp) * classes + label
    counts = np.bincount(cell, weight, classes**2).reshape(classes, classes)
    mistakes = (counts + 1.0) * (1 - np.eye(classes))
    return np.asarray(mistakes / mistakes.sum(axis=0))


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
