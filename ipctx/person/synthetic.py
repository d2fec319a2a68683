"""A made-up panel. Its links between signals and labels are arbitrary."""

import csv
import random
from collections.abc import Collection
from typing import TextIO

from ipctx.bridge.features import DEVICE_SIGNALS
from ipctx.person.panel import SYNTHETIC_ID
from ipctx.taxonomy import AXES, INDUSTRIES, SIZES
from ipctx.vector import Vector

# The signals that follow each axis when it is planted.
PLANTED = {
    "seniority": ("screen_width", "cores"),
    "function": ("section", "hour"),
    "size": ("platform", "memory"),
    "industry": ("language", "utc_offset"),
}

_EGRESS_SHARES = {
    "residential": 0.48,
    "cellular": 0.17,
    "corporate": 0.22,
    "sase": 0.06,
    "relay": 0.03,
    "vpn": 0.02,
    "hosting": 0.02,
}
# A value for each choice or bucket of each signal.
_VALUES: dict[str, tuple[object, ...]] = {
    signal.name: signal.choices or (signal.edges[0] - 1, *signal.edges) for signal in DEVICE_SIGNALS
}
_VALUES["pixel_ratio"] = (1, 1.25, 1.5, 2, 3)

# How every such file begins. A real panel may have the same headings, but not this first id.
_HEADER = ",".join(["id", "synthetic", *AXES, *_VALUES, "x_ip"])
OPENING = f"{_HEADER}\n{SYNTHETIC_ID}"


def write_panel(
    file: TextIO, people: int, planted: Collection[str], strength: float, seed: int
) -> None:
    """Write a panel in which a planted axis sets each of its signals with chance `strength`.

    All else is independent, so with nothing planted the panel is pure noise.
    """
    draw = random.Random(seed)
    table = csv.writer(file, lineterminator="\n")
    file.write(f"{_HEADER}\n")
    for number in range(1, people + 1):
        device = {name: draw.choice(values) for name, values in _VALUES.items()}
        answers = []
        for axis in AXES.values():
            (segment,) = draw.choices(axis.segments, [each.prior for each in axis.segments])
            answers.append(segment.id)
            position = axis.segments.index(segment)
            for name in PLANTED[axis.name]:
                if axis.name in planted and draw.random() < strength:
                    device[name] = _VALUES[name][position % len(_VALUES[name])]
        person = f"{SYNTHETIC_ID}{number:06}"
        table.writerow([person, "yes", *answers, *device.values(), _vector(draw).to_json()])


def _vector(draw: random.Random) -> Vector:
    (egress,) = draw.choices(list(_EGRESS_SHARES), list(_EGRESS_SHARES.values()))
    if egress != "corporate":
        return Vector(egress, None, 1 if egress == "hosting" else None, {}, 0.9)
    size = draw.choice(list(SIZES)[2:])
    return Vector(egress, size, SIZES[size], {draw.choice(list(INDUSTRIES)): 0.8}, 0.9)
