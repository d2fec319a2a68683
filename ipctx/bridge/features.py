"""From signals to the person model's input. static/features.js is generated from this table.

Every signal is one-hot: a byte for each of its choices or buckets, and one more for any other
value or none. The signals' names are the columns of a training panel.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

from ipctx.taxonomy import CONFIDENCES, EGRESS, INDUSTRIES, SIZES
from ipctx.vector import Vector

# Raise this with any change to SIGNALS. A model names the version that it was trained on.
VERSION = 1


@dataclass(frozen=True)
class Signal:
    """Text with a list of `choices`, or a number whose buckets start at each of the `edges`."""

    name: str
    choices: tuple[str, ...] = ()
    edges: tuple[float, ...] = ()

    @property
    def width(self) -> int:
        return len(self.choices) + 1 if self.choices else len(self.edges) + 2

    def position(self, value: object) -> int:
        """Return which of the signal's bytes a value sets. Numbers must be given as numbers."""
        if self.choices and value in self.choices:
            return self.choices.index(value)
        if self.edges and isinstance(value, int | float) and math.isfinite(value):
            return bisect_right(self.edges, value)
        return self.width - 1


DEVICE_SIGNALS = (
    Signal("platform", ("windows", "macos", "linux", "chromeos", "android", "ios")),
    Signal("platform_version", edges=(10, 12, 13, 14, 15, 16, 19, 26)),
    Signal("architecture", ("x86", "arm")),
    Signal("browser", ("chrome", "edge", "firefox", "safari")),
    Signal("mobile", edges=(1,)),
    Signal("screen_width", edges=(400, 600, 1100, 1400, 1500, 1700, 2000, 3000)),
    Signal("screen_height", edges=(700, 800, 900, 1000, 1100, 1400)),
    Signal("pixel_ratio", edges=(1.1, 1.4, 1.9, 2.5)),
    Signal("cores", edges=(3, 5, 7, 9, 13, 17)),
    Signal("memory", edges=(4, 8, 16, 32)),
    Signal("gpu", ("intel", "nvidia", "amd", "apple", "adreno", "mali", "software")),
    Signal("language", ("en", "es", "de", "fr", "pt", "it", "nl", "ja", "zh", "ko", "hi", "ru")),
    Signal("languages", edges=(2, 3, 4)),
    Signal("utc_offset", edges=(-6.5, -5.5, -3.5, -0.5, 2.5, 5, 7, 9.5)),
    Signal("hour", edges=(6, 9, 12, 14, 18, 21)),
    Signal("weekday", edges=(1, 4, 5, 6)),
    Signal("touch", edges=(1,)),
    Signal("dark", edges=(1,)),
    Signal("visits", edges=(2, 5, 20)),
    Signal("section", ("business", "finance", "technology", "news", "careers", "lifestyle")),
)

NETWORK_SIGNALS = (
    Signal("ip_egress", EGRESS),
    Signal("ip_size", tuple(SIZES)),
    Signal("ip_staff_floor", edges=tuple(SIZES.values())[1:]),
    Signal("ip_industry", tuple(INDUSTRIES)),
    Signal("ip_confidence", edges=CONFIDENCES[1:]),
)

SIGNALS = DEVICE_SIGNALS + NETWORK_SIGNALS
WIDTH = sum(signal.width for signal in SIGNALS)


def network_signals(vector: Vector) -> dict[str, object]:
    """Return the signals that x_ip gives."""
    return {
        "ip_egress": vector.egress,
        "ip_size": vector.size,
        "ip_staff_floor": vector.staff_floor,
        "ip_industry": next(iter(vector.industry), None),
        "ip_confidence": vector.confidence,
    }


def encode(device: Mapping[str, object], vector: Vector) -> bytes:
    """Return the model's input: WIDTH bytes, each 0 or 1. Any signal may be missing."""
    values = {**device, **network_signals(vector)}
    features = bytearray(WIDTH)
    start = 0
    for signal in SIGNALS:
        features[start + signal.position(values.get(signal.name))] = 1
        start += signal.width
    return bytes(features)
