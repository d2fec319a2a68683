"""The two choices made on held-out people: which heads ship, and at what temperature.

Both show in the model's file, so both are differentially private. An `epsilon` of None is not.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

Labels = NDArray[np.int64]

# A head must lead by this many standard errors, which chance gives about one time in 100.
_ERRORS = 2.33
# The most that one person moves the margin: one answer, and under a half of its error term.
_SENSITIVITY = 1.5
# How often the noise alone may carry a head over the line.
_NOISE_PASSES = 0.005

TEMPERATURES = np.geomspace(1 / 16, 64, 201).round(4)


def margin(truth: Labels, answers: Labels, values: int) -> float:
    """Return a lower bound on how many more people the answers get right than any one value does.

    This is McNemar's test against each constant guess, of which the prior's is the hardest. It
    judges the likeliest value and not the probabilities, because only that leaves the worker.
    """
    right = (answers == truth)[:, None]
    guessed = truth[:, None] == np.arange(values)
    wins, losses = (right & ~guessed).sum(axis=0), (guessed & ~right).sum(axis=0)
    return float((wins - losses - _ERRORS * np.sqrt(wins + losses + _ERRORS**2)).min())


def beats_prior(
    truth: Labels, answers: Labels, values: int, epsilon: float | None, random: np.random.Generator
) -> bool:
    scale = 0.0 if epsilon is None else _SENSITIVITY / epsilon
    noisy = margin(truth, answers, values) + random.laplace(0, scale)
    return noisy > scale * math.log(0.5 / _NOISE_PASSES)


def temperature(
    truth: Labels, logits: NDArray[np.float64], epsilon: float | None, random: np.random.Generator
) -> float:
    """Return the temperature at which mean confidence is nearest to accuracy.

    One person moves that gap by at most 1, whereas the usual log loss has no bound. So the
    exponential mechanism, drawn here with Gumbel noise, costs almost no precision.
    """
    right = (logits.argmax(axis=1) == truth).sum()
    gaps = np.array([softmax(logits / t, axis=1).max(axis=1).sum() - right for t in TEMPERATURES])
    noise = random.gumbel(0, 0.0 if epsilon is None else 2 / epsilon, len(gaps))
    return float(TEMPERATURES[(noise - np.abs(gaps)).argmax()])
