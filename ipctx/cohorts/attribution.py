"""Clicks and conversions by cohort, released with differential privacy for each click."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ipctx.cohorts.records import first_clicks, joined, read_events
from ipctx.errors import IpctxError
from ipctx.taxonomy import AXES, AXIS_OF, MIN_CELL

TOTAL = "all"
MIN_TOTAL = 300
# Every segment gets noise, seen or not, so the set of rows gives nothing away.
KEYS = (TOTAL, *AXIS_OF)
# A click is counted in the total, and in one segment of each axis at most.
_COUNTS_PER_CLICK = 1 + len(AXES)
# Conversions are far fewer than clicks, so they get most of the budget.
_CONVERSIONS_SHARE = 0.8


@dataclass(frozen=True)
class Row:
    """Noised counts, each within its margin of the truth 95% of the time."""

    segment: str
    clicks: int
    conversions: int
    rate: float
    clicks_margin: int
    conversions_margin: int
    epsilon: float


@dataclass(frozen=True)
class Noised:
    counts: Mapping[str, int]
    margin: int


def attribute(clicks: Path, conversions: Path, epsilon: float, cap: int) -> list[Row]:
    """Return the rows that clear the floors. One click adds `cap` conversions at most."""
    if not 0.001 <= epsilon < math.inf:
        raise IpctxError(f"epsilon must be a number from 0.001 up, not {epsilon}")
    clicked, converted = exact_counts(clicks, conversions, cap)
    for_conversions = epsilon * _CONVERSIONS_SHARE
    return above_floors(
        add_noise(clicked, _COUNTS_PER_CLICK, epsilon - for_conversions),
        add_noise(converted, _COUNTS_PER_CLICK * cap, for_conversions),
        epsilon,
    )


def exact_counts(clicks: Path, conversions: Path, cap: int) -> tuple[Counter[str], Counter[str]]:
    """Count clicks and conversions by segment. Nothing derived from these may skip the noise."""
    by_id = first_clicks(read_events(clicks, ["cohort"]))
    credited = Counter(click.click_id for click, _ in joined(by_id, read_events(conversions)))
    clicked: Counter[str] = Counter()
    converted: Counter[str] = Counter()
    for click in by_id.values():
        for key in (TOTAL, *(segment for segment, _ in click.label.values())):
            clicked[key] += 1
            converted[key] += min(credited[click.click_id], cap)
    return clicked, converted


def add_noise(counts: Counter[str], sensitivity: int, epsilon: float) -> Noised:
    """Add discrete Laplace noise to every key's count. It has no seed, by design."""
    import opendp.prelude as dp

    dp.enable_features("contrib")
    space = dp.vector_domain(dp.atom_domain(T="i64")), dp.l1_distance(T="i64")
    scale = sensitivity / epsilon
    # OpenDP rounds the loss up, so its own account decides when the scale is enough.
    make_laplace: Any = dp.m.make_laplace  # only some of its releases are typed
    while (laplace := make_laplace(*space, scale=scale)).map(sensitivity) > epsilon:
        scale = math.nextafter(scale, math.inf)
    noised = laplace([counts[key] for key in KEYS])
    # P(|noise| > m) = 2 r^(m + 1) / (1 + r), where r = exp(-1 / scale).
    margin = math.ceil(-scale * math.log(0.05 * (1 + math.exp(-1 / scale)) / 2)) - 1
    return Noised(dict(zip(KEYS, map(int, noised), strict=True)), margin)


def above_floors(clicks: Noised, conversions: Noised, epsilon: float) -> list[Row]:
    """Apply the floors to noised counts only: a floor on exact ones would reveal them."""

    def clears(key: str, floor: int) -> bool:
        return min(clicks.counts[key], conversions.counts[key]) >= floor

    if not clears(TOTAL, MIN_TOTAL):
        return []
    return [
        Row(
            key,
            clicks.counts[key],
            conversions.counts[key],
            conversions.counts[key] / clicks.counts[key],
            clicks.margin,
            conversions.margin,
            epsilon,
        )
        for key in KEYS
        if clears(key, MIN_CELL)
    ]
