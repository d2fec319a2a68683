"""The person model's arithmetic in NumPy. The Wasm runtime gives exactly the same sums."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipctx.bridge.features import WIDTH
from ipctx.bridge.model_file import MAX_BIAS, Head, Layer, ModelFileError, PersonModel, padded
from ipctx.taxonomy import AXES

# Rows of `features.encode`: a matrix, one row's bytes, or several rows' bytes end to end.
Features = ArrayLike | bytes


def quantise(
    layers: Sequence[tuple[ArrayLike, ArrayLike]],
    heads: Sequence[Head],
    examples: Features,
    *,
    version: int,
    synthetic: bool,
    notes: Mapping[str, Any] | None = None,
) -> PersonModel:
    """Turn a perceptron with ReLU between its layers into an 8-bit model.

    Each layer is its weights, a row for each output, and its biases. The largest activations over
    `examples` set the scales and so show in the file: use made-up rows if the real are private.
    """
    activations = _matrix(examples)
    step = 1.0  # What one unit of the layer's input stands for.
    quantised = []
    for number, pair in enumerate(layers, 1):
        weights, biases = (np.asarray(part, dtype=np.float64) for part in pair)
        if weights.shape != (len(biases), activations.shape[1]):
            raise ModelFileError(f"layer {number} does not fit its {activations.shape[1]} inputs")
        if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
            raise ModelFileError(f"layer {number} holds a number that is not finite")
        weight_step = max(np.abs(weights).max() / 127, np.abs(biases).max() / MAX_BIAS / step) or 1
        sum_step = step * weight_step
        activations = np.maximum(activations @ weights.T + biases, 0)
        step = 1.0 if number == len(layers) else (activations.max() or 1.0) / 255
        rows = np.zeros((len(biases), padded(weights.shape[1])), np.int8)
        rows[:, : weights.shape[1]] = np.rint(weights / weight_step)
        whole_biases = tuple(int(bias) for bias in np.rint(biases / sum_step))
        quantised.append(Layer(rows.tobytes(), whole_biases, float(np.float32(sum_step / step))))
    return PersonModel(version, synthetic, tuple(heads), tuple(quantised), notes or {})


def sums(model: PersonModel, features: Features) -> dict[str, NDArray[np.int64]]:
    """Return the last layer's integer sums for each head, a row for each row of features."""
    values = _matrix(features)
    for layer in model.layers:
        weights = np.frombuffer(layer.weights, np.int8).reshape(len(layer.biases), -1)
        # Doubles hold these integers exactly, and multiply far faster.
        totals = values @ weights[:, : values.shape[1]].T.astype(np.float64) + layer.biases
        with np.errstate(over="ignore"):
            scaled = totals.astype(np.float32) * np.float32(layer.scale)
        values = np.clip(np.rint(scaled), 0, 255).astype(np.float64)
    ends = np.cumsum([len(AXES[head.axis].ids) for head in model.heads])
    parts = np.split(totals.astype(np.int64), ends[:-1], axis=1)
    return {head.axis: part for head, part in zip(model.heads, parts, strict=True)}


def logits(model: PersonModel, features: Features) -> dict[str, NDArray[np.float64]]:
    """Return each head's logits, divided by its temperature. Their softmax is the confidence."""
    totals = sums(model, features)
    scale = model.layers[-1].scale
    return {
        head.axis: np.multiply(totals[head.axis], scale / head.temperature) for head in model.heads
    }


def predict(model: PersonModel, features: Features) -> dict[str, list[str]]:
    """Return each head's segment for each row, as T2 does. The first wins a tie."""
    return {
        axis: [AXES[axis].ids[best] for best in totals.argmax(axis=1)]
        for axis, totals in sums(model, features).items()
    }


def _matrix(features: Features) -> NDArray[np.float64]:
    array = np.frombuffer(features, np.uint8) if isinstance(features, bytes) else features
    return np.asarray(array, dtype=np.float64).reshape(-1, WIDTH)
