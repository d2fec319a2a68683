"""The person model's file, as docs/model-format.md describes it. static/t2.js reads the same."""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ipctx import taxonomy
from ipctx.atomic import replacing
from ipctx.bridge import features
from ipctx.errors import IpctxError

MAGIC = b"IPCTXPM\0"
FORMAT = 1
MAX_BYTES = 1 << 20
MAX_LAYERS = 8
MAX_WIDTH = 1024
# With this bound, no sum over MAX_WIDTH inputs can overflow 32 bits.
MAX_BIAS = 1 << 30
# The runtime reads this many weights at once, so each row is padded to a multiple of it.
LANES = 16

_PREFIX = struct.Struct("<8sII")


class ModelFileError(IpctxError):
    """A person model is missing, damaged, or not one that this release can run."""


@dataclass(frozen=True)
class Layer:
    """A dense layer.

    Attributes:
        weights: Signed bytes, a row for each output, each row padded to a multiple of LANES.
        biases: One for each output, added to the integer sums.
        scale: What turns the sums into the next layer's bytes or, in the last layer, into logits.
    """

    weights: bytes = field(repr=False)
    biases: tuple[int, ...] = field(repr=False)
    scale: float


@dataclass(frozen=True)
class Head:
    """An axis that the model predicts. Dividing its logits by `temperature` calibrates them."""

    axis: str
    temperature: float = 1.0


@dataclass(frozen=True)
class PersonModel:
    """An 8-bit perceptron. Making one that the browser would refuse raises ModelFileError.

    Attributes:
        version: 1 to 9999. Buyers see it in `segclass`.
        synthetic: Whether its weights came from made-up data. Buyers see this too.
        heads: Any of the axes. The last layer's outputs are their segments, head after head.
        notes: Any JSON, such as how it was trained. It is served to every visitor.
    """

    version: int
    synthetic: bool
    heads: tuple[Head, ...]
    layers: tuple[Layer, ...]
    notes: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        axes = [head.axis for head in self.heads]
        _require(
            type(self.version) is int and 1 <= self.version <= 9999,
            "its version must be a whole number from 1 to 9999",
        )
        _require(type(self.synthetic) is bool, "it must say whether it is synthetic")
        _require(
            0 < len(axes) == len(set(axes) & set(taxonomy.AXES)),
            f"its heads must be one or more of {', '.join(taxonomy.AXES)}, each once",
        )
        _require(
            all(0 < head.temperature < 1e30 for head in self.heads),
            "a temperature must be a positive number",
        )
        _require(1 <= len(self.layers) <= MAX_LAYERS, f"it must have 1 to {MAX_LAYERS} layers")
        inputs = features.WIDTH
        for layer in self.layers:
            outputs = len(layer.biases)
            _require(1 <= outputs <= MAX_WIDTH, f"a layer must have 1 to {MAX_WIDTH} outputs")
            _require(len(layer.weights) == outputs * padded(inputs), "its layers do not fit")
            _require(max(map(abs, layer.biases)) <= MAX_BIAS, "a bias is too large")
            _require(1e-30 < layer.scale < 1e30, "a scale must be a positive number")
            inputs = outputs
        _require(
            inputs == sum(len(taxonomy.AXES[axis].ids) for axis in axes),
            "its last layer must have an output for each segment of its heads",
        )
        _require(len(encode_model(self)) <= MAX_BYTES, "it is larger than 1 MiB")

    @property
    def segclass(self) -> str:
        return f"{'synthetic-' if self.synthetic else ''}m{self.version}"


def padded(inputs: int) -> int:
    """Return the length of a row of weights."""
    return -(-inputs // LANES) * LANES


def encode_model(model: PersonModel) -> bytes:
    """Return a model's file. Equal models give equal bytes."""
    header = {
        "taxonomy": taxonomy.VERSION,
        "features": features.VERSION,
        "version": model.version,
        "synthetic": model.synthetic,
        "heads": [vars(head) for head in model.heads],
        "layers": [{"outputs": len(each.biases), "scale": each.scale} for each in model.layers],
        "notes": dict(model.notes),
    }
    try:
        text = json.dumps(header, separators=(",", ":"), sort_keys=True, allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        raise ModelFileError(f"the model's notes are not JSON: {error}") from None
    parts = [_PREFIX.pack(MAGIC, FORMAT, len(text)), text]
    for layer in model.layers:
        parts += [layer.weights, struct.pack(f"<{len(layer.biases)}i", *layer.biases)]
    return b"".join(parts)


def decode_model(data: bytes, name: str = "the file") -> PersonModel:
    """Read a model's file. Raises ModelFileError, naming the cause."""
    if len(data) < _PREFIX.size or not data.startswith(MAGIC):
        raise ModelFileError(f"{name} is not an ipctx person model: `ipctx person train` makes one")
    if len(data) > MAX_BYTES:
        raise ModelFileError(f"{name} is larger than 1 MiB, the most that a browser accepts")
    _, file_format, length = _PREFIX.unpack_from(data)
    try:
        _require_version("format", file_format, FORMAT)
        header = json.loads(data[_PREFIX.size : _PREFIX.size + length])
        _require_version("taxonomy", header["taxonomy"], taxonomy.VERSION)
        _require_version("feature encoding", header["features"], features.VERSION)
        heads = tuple(Head(head["axis"], head["temperature"]) for head in header["heads"])
        layers = _read_layers(data[_PREFIX.size + length :], header["layers"])
        return PersonModel(header["version"], header["synthetic"], heads, layers, header["notes"])
    except ModelFileError as error:
        raise ModelFileError(f"{name}: {error}") from None
    except (KeyError, TypeError, ValueError, RecursionError, struct.error):
        raise ModelFileError(f"{name} is damaged or cut short") from None


def read_model(path: Path) -> PersonModel:
    try:
        with path.open("rb") as file:
            return decode_model(file.read(MAX_BYTES + 1), str(path))
    except OSError as error:
        raise ModelFileError(f"cannot open the person model {path}: {error.strerror}") from None


def write_model(model: PersonModel, path: Path) -> None:
    with replacing(path) as file:
        file.write(encode_model(model))


def _read_layers(data: bytes, shapes: list[dict[str, Any]]) -> tuple[Layer, ...]:
    layers = []
    inputs, start = features.WIDTH, 0
    for shape in shapes:
        outputs = shape["outputs"]
        end = start + outputs * padded(inputs)
        biases = struct.unpack_from(f"<{outputs}i", data, end)
        layers.append(Layer(data[start:end], biases, shape["scale"]))
        inputs, start = outputs, end + 4 * outputs
    _require(start == len(data), "it has bytes after its last layer")
    return tuple(layers)


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ModelFileError(f"the model cannot be used: {problem}")


def _require_version(what: str, found: int, known: int) -> None:
    remedy = "upgrade ipctx" if found > known else "train it again"
    _require(found == known, f"its {what} is version {found}, not {known}; {remedy}")
