"""The statistics of likelihood-ratio membership inference (Carlini and others, 2022)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp
from scipy.stats import beta, norm

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# A few shadows give a poor variance for one person, so everyone's counts as this many more.
_POOLED_WEIGHT = 16
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Rate:
    """The attack's success at one false-positive rate.

    Attributes:
        tpr_low, tpr_high: Clopper-Pearson bounds on the true-positive rate.
        fpr_high: The same on the real false-positive rate, as the threshold comes from a sample.
    """

    fpr: float
    tpr: float
    tpr_low: float
    tpr_high: float
    fpr_high: float

    def least_epsilon(self, delta: float) -> float:
        """Return the least epsilon that allows this, from TPR <= exp(epsilon) FPR + delta."""
        return math.log(max((self.tpr_low - delta) / self.fpr_high, 1.0))


def true_label_odds(logits: Floats, truth: NDArray[np.int64]) -> Floats:
    """Return log(p / (1 - p)) of each true label, which is near normal from model to model."""
    is_true = np.eye(logits.shape[1], dtype=bool)[truth]
    return np.asarray(logits[is_true] - logsumexp(np.where(is_true, -np.inf, logits), axis=1))


def log_ratios(target: Floats, shadows: Floats, inside: Mask) -> Floats:
    """Return how much likelier each person's odds in the target are if they were trained on.

    `shadows` holds the same odds from models that were, or were not, trained on the person, as
    `inside` says: a row a model, a column a person.
    """
    mean_in, mean_out = (np.average(shadows, axis=0, weights=side) for side in (inside, ~inside))
    squares = ((shadows - np.where(inside, mean_in, mean_out)) ** 2).sum(axis=0)
    freedom = len(shadows) - 2
    variance = (squares + _POOLED_WEIGHT * squares.mean() / freedom) / (freedom + _POOLED_WEIGHT)
    spread = np.sqrt(np.maximum(variance, _LEAST_VARIANCE))
    # Where training moves the odds less than the shadows' own noise does, a person's measured
    # shift is mostly that noise, so it is shrunk toward everyone's mean shift.
    shifts = mean_in - mean_out
    error = spread**2 * (1 / inside.sum(axis=0) + 1 / (~inside).sum(axis=0))
    real = max(shifts.var() - error.mean(), 0.0)
    shifts = shifts.mean() + (shifts - shifts.mean()) * real / (real + error)
    without = shadows.mean(axis=0) - inside.mean(axis=0) * shifts
    ratios = norm.logpdf(target, without + shifts, spread) - norm.logpdf(target, without, spread)
    return np.asarray(ratios)


def rate_at(fpr: float, members: Floats, outsiders: Floats, risk: float) -> Rate | None:
    """Return the share of members above all but `fpr` of outsiders; None if they are too few.

    Each bound is wrong with chance `risk` at most.
    """
    allowed = math.floor(fpr * len(outsiders) + 1e-9)
    if not allowed or not len(members):
        return None
    found, total = int((members > np.sort(outsiders)[-1 - allowed]).sum()), len(members)
    return Rate(
        fpr,
        found / total,
        tpr_low=1 - _upper_bound(total - found, total, risk),
        tpr_high=_upper_bound(found, total, risk),
        fpr_high=_upper_bound(allowed, len(outsiders), risk),
    )


def _upper_bound(count: int, total: int, risk: float) -> float:
    return 1.0 if count == total else float(beta.isf(risk, count + 1, total - count))
