"""A person model of random weights, for the demo and the tests. It predicts nothing."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ipctx.bridge.features import SIGNALS, WIDTH
from ipctx.bridge.model_file import Head, PersonModel
from ipctx.bridge.perceptron import quantise
from ipctx.taxonomy import AXES


def synthetic_model(
    axes: Sequence[str] = tuple(AXES), hidden: Sequence[int] = (64,), seed: int = 0
) -> PersonModel:
    """Return a model that every bid request marks as synthetic."""
    random = np.random.default_rng(seed)
    widths = [WIDTH, *hidden, sum(len(AXES[axis].ids) for axis in axes)]
    layers = [
        (random.normal(size=(outputs, inputs)) / inputs**0.5, random.normal(size=outputs) / 20)
        for inputs, outputs in pairwise(widths)
    ]
    examples = np.hstack(
        [np.eye(signal.width)[random.integers(signal.width, size=256)] for signal in SIGNALS]
    )
    notes = {"about": "Random weights. It predicts nothing."}
    heads = [Head(axis) for axis in axes]
    return quantise(layers, heads, examples, version=1, synthetic=True, notes=notes)
