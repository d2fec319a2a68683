"""Compare the label that a publisher sent with the one drawn for the same person at conversion.

A label w becomes the vector u = (one-hot(w) - q) / (p - q), whose expectation is the one-hot of
the value before noise. The two sides' coins are independent, so products of their vectors are
free of the noise too. Each admissible set is taken apart, so that networks are compared like
with like.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ipctx.cohorts.labels import Label
from ipctx.cohorts.records import first_clicks, joined, read_events
from ipctx.taxonomy import AXES, AXIS_OF

# Fewer pairs than this say too little for the normal approximation.
MIN_PAIRS = 100
# Honest audiences differ, so only a score clearly under this share of the others' is suspect.
TOLERANCE = 0.75
# The chance that an honest publisher is flagged, shared among all the tests made of it.
FALSE_ALARM = 0.01
# A model can lean a little differently on the two sites, which a large sample would detect.
MIN_INFLATION = 0.02

Floats = NDArray[np.float64]
Set = tuple[str, ...]


@dataclass(frozen=True)
class Pair:
    publisher: str
    impression: Label
    conversion: Label


@dataclass(frozen=True)
class Matrix:
    """Rows are the impression side. `corrected` estimates the joint shares before noise."""

    axis: str
    admissible: Set
    pairs: int
    observed: list[list[int]]
    corrected: list[list[float]]


@dataclass(frozen=True)
class Score:
    """Self-consistency: 1 if the sides agree before noise, and 0 if no better than by chance.

    `left_out` is the share of axes on both sides that were not noised alike, so not compared.
    `inflated` maps a segment to how far its impression-side share exceeds the other side's.
    `inconsistent` lists the axes that score clearly under the other publishers'.
    """

    publisher: str
    pairs: int
    left_out: float
    score: float | None
    low: float | None
    high: float | None
    axes: dict[str, float | None]
    inflated: dict[str, float]
    inconsistent: list[str]
    verdict: str


@dataclass(frozen=True)
class _Cell:
    """One publisher's pairs in one admissible set: their positions, and each side's vectors."""

    rows: NDArray[np.int64]
    before: Floats
    after: Floats


@dataclass(frozen=True)
class _Terms:
    """For each pair, its part in agreement beyond chance, and in the most that there could be."""

    rows: NDArray[np.int64]
    excess: Floats
    room: Floats


def read_pairs(clicks: Path, conversions: Path, epsilon: float) -> list[Pair]:
    """Pair each click with its first labelled conversion. Later ones repeat the same draw."""
    by_id = first_clicks(read_events(clicks, ["cohort", "publisher"], epsilon))
    matches = joined(by_id, read_events(conversions, ["cohort"], epsilon))
    first = first_clicks(conversion for _, conversion in matches if conversion.label)
    return [Pair(by_id[key].publisher, by_id[key].label, each.label) for key, each in first.items()]


def compare(pairs: Sequence[Pair]) -> tuple[list[Matrix], list[Score]]:
    """Return a matrix for each admissible set, and the publishers' scores, lowest first."""
    cells = _cells(pairs)
    terms = {
        publisher: {key: _terms(cell) for key, cell in own.items() if len(cell.rows) > 1}
        for publisher, own in cells.items()
    }
    pooled: dict[Set, Floats] = defaultdict(lambda: np.zeros(5))
    for own in terms.values():
        for key, each in own.items():
            pooled[key] += _moments(each)
    shared: Counter[str] = Counter()
    for pair in pairs:
        shared[pair.publisher] += len(pair.impression.keys() & pair.conversion.keys())
    scores = [
        _score(name, shared[name], cells[name], terms[name], pooled) for name in sorted(cells)
    ]
    keys = {key for own in cells.values() for key in own}
    matrices = [
        _matrix(key, [own[key] for own in cells.values() if key in own])
        for key in sorted(keys, key=lambda key: (list(AXES).index(_axis(key)), -len(key), key))
    ]
    return matrices, sorted(scores, key=lambda each: math.inf if each.score is None else each.score)


def _axis(key: Set) -> str:
    return AXIS_OF[key[0]]


def _cells(pairs: Sequence[Pair]) -> dict[str, dict[Set, _Cell]]:
    """Keep the axes that both sides noised alike: a publisher could overstate its own noise."""
    found: dict[str, dict[Set, list[tuple[float, ...]]]] = {}
    for row, pair in enumerate(pairs):
        own = found.setdefault(pair.publisher, defaultdict(list))
        for axis in pair.impression.keys() & pair.conversion.keys():
            (before, stated), (after, channel) = pair.impression[axis], pair.conversion[axis]
            if (key := channel.admissible) and stated == channel:
                own[key].append(
                    (row, key.index(before), key.index(after), channel.keep, channel.flip)
                )
    return {
        publisher: {key: _cell(len(key), np.array(rows)) for key, rows in own.items()}
        for publisher, own in found.items()
    }


def _cell(size: int, table: Floats) -> _Cell:
    rows, before, after = table[:, :3].astype(np.int64).T
    keep, flip = table[:, 3:4], table[:, 4:5]
    one_hot = np.eye(size)
    gap = keep - flip
    return _Cell(rows, (one_hot[before] - flip) / gap, (one_hot[after] - flip) / gap)


def _matrix(key: Set, cells: list[_Cell]) -> Matrix:
    before = np.concatenate([cell.before for cell in cells])
    after = np.concatenate([cell.after for cell in cells])
    observed = (before > 0).T.astype(int) @ (after > 0).astype(int)
    corrected = before.T @ after / len(before)
    return Matrix(_axis(key), key, len(before), observed.tolist(), corrected.tolist())


def _terms(cell: _Cell) -> _Terms:
    count = len(cell.rows)
    centred = (cell.before - cell.before.mean(0)) * (cell.after - cell.after.mean(0))
    # The room comes from the conversion side, which the publisher cannot touch. Each pair meets
    # only the others, or its own noise would bias the result.
    others = (cell.after.sum(0) - cell.after) / (count - 1)
    room = 1 - (cell.after * others).sum(1)
    # A pair counts twice in that mean, once as one of the others, and so twice in its variance.
    return _Terms(cell.rows, centred.sum(1) * count / (count - 1), 2 * room - room.mean())


def _moments(terms: _Terms) -> Floats:
    excess, room = terms.excess, terms.room
    return np.array([excess.sum(), room.sum(), excess @ excess, excess @ room, room @ room])


def _ratio(moments: Floats) -> tuple[float, float] | None:
    """Return a score and its standard error, or None if the audience shows no clear variety."""
    excess, room, excess2, both, room2 = map(float, moments)
    if room <= 3 * math.sqrt(max(room2, 0)):
        return None
    score = excess / room
    return score, math.sqrt(max(excess2 - 2 * score * both + score**2 * room2, 0)) / room


def _merged(parts: Iterable[_Terms]) -> _Terms:
    """Add up each pair's terms, as one person's axes are not independent."""
    rows, excess, room = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    for part in parts:
        rows = np.append(rows, part.rows)
        excess, room = np.append(excess, part.excess), np.append(room, part.room)
    distinct, place = np.unique(rows, return_inverse=True)
    excess, room = (np.bincount(place, terms).astype(float) for terms in (excess, room))
    return _Terms(distinct, excess, room)


def _estimate(parts: Iterable[_Terms]) -> tuple[float, float] | None:
    merged = _merged(parts)
    return _ratio(_moments(merged)) if len(merged.rows) >= MIN_PAIRS else None


def _score(
    publisher: str,
    shared: int,
    cells: Mapping[Set, _Cell],
    terms: Mapping[Set, _Terms],
    pooled: Mapping[Set, Floats],
) -> Score:
    by_axis = {axis: {k: v for k, v in terms.items() if _axis(k) == axis} for axis in AXES}
    axes = {axis: _estimate(own.values()) for axis, own in by_axis.items()}
    inconsistent = [axis for axis, own in by_axis.items() if _under_the_others(own, pooled)]
    inflated = _inflated(cells)
    pairs = len({row for cell in cells.values() for row in cell.rows.tolist()})
    overall = _estimate(terms.values())
    clean = "no sign" if overall else "too few"
    verdict = "suspect" if inflated or inconsistent else clean
    compared = sum(len(cell.rows) for cell in cells.values())
    left_out = 1 - compared / shared if shared else 1.0
    score, low, high = (overall[0] + z * overall[1] if overall else None for z in (0, -1.96, 1.96))
    by_name = {axis: each[0] if each else None for axis, each in axes.items()}
    return Score(
        publisher, pairs, left_out, score, low, high, by_name, inflated, inconsistent, verdict
    )


def _threshold(tests: int) -> float:
    """Half of the false alarms go to each of the two kinds of test."""
    return NormalDist().inv_cdf(1 - FALSE_ALARM / 2 / tests)


def _under_the_others(own: Mapping[Set, _Terms], pooled: Mapping[Set, Floats]) -> bool:
    """Test one axis against what the other publishers score in the same admissible sets."""
    others = {key: _ratio(pooled[key] - _moments(each)) for key, each in own.items()}
    known = [(own[key], *found) for key, found in others.items() if found]
    if sum(len(each.rows) for each, _, _ in known) < MIN_PAIRS:
        return False
    shortfall = variance = 0.0
    for each, score, error in known:
        gaps = TOLERANCE * score * each.room - each.excess
        shortfall += gaps.sum()
        variance += len(gaps) * gaps.var(ddof=1) + (TOLERANCE * error * each.room.sum()) ** 2
    return shortfall > _threshold(len(AXES)) * math.sqrt(variance)


def _inflated(cells: Mapping[Set, _Cell]) -> dict[str, float]:
    """Whatever the audience and however weak the model, honest sides have the same shares."""
    gaps: dict[str, list[Floats]] = defaultdict(list)
    for key, cell in cells.items():
        for segment, column in zip(key, (cell.before - cell.after).T, strict=True):
            gaps[segment].append(column)
    inflated = {}
    for segment, columns in gaps.items():
        gap = np.concatenate(columns)
        # McNemar's test, in which only the pairs that differ count.
        clear = gap.sum() > _threshold(len(gaps)) * math.sqrt(gap @ gap)
        if clear and len(gap) >= MIN_PAIRS and gap.mean() >= MIN_INFLATION:
            inflated[segment] = float(gap.mean())
    return dict(sorted(inflated.items(), key=lambda item: -item[1]))
