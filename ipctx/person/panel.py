"""A consented panel: a row a person, with signals, x_ip and self-reported labels."""

import hashlib
import logging
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from data_loaders.errors import SourceError
from data_loaders.tables import column_name, read_table
from ipctx.bridge.features import DEVICE_SIGNALS, WIDTH, encode
from ipctx.cohorts.suppression import plan
from ipctx.person import cells
from ipctx.person.answers import NO_ANSWER, read_answer
from ipctx.person.recipe import SIGNAL_GROUPS
from ipctx.taxonomy import AXES
from ipctx.vector import Vector

log = logging.getLogger(__name__)

Mask = NDArray[np.bool_]

MIN_PEOPLE = 300
# Each person is in one part only, so each part may spend the whole privacy budget.
PARTS = {"training": 0.65, "calibration": 0.10, "test": 0.25}
SYNTHETIC_ID = "synthetic-"

_KNOWN = ("id", "consent", "synthetic", "x_ip", *AXES, *cells.VECTOR_COLUMNS)
_KNOWN += tuple(signal.name for signal in DEVICE_SIGNALS)
# Naming a column here, even as itself, makes the reader refuse a file that has it twice.
_ALIASES = {
    **{name: name for name in _KNOWN},
    **{name.removeprefix("x_"): name for name in cells.VECTOR_COLUMNS},
    **dict.fromkeys(("person_id", "participant_id", "respondent_id"), "id"),
}


@dataclass(frozen=True)
class Panel:
    """Each array has a row a person.

    Attributes:
        labels: For each axis, the position of the answer. NO_ANSWER where none was given, and for
            size and industry where an organisation resolves, as x_ip speaks for those.
        parts: Who is in each of PARTS.
        signals: Those that anyone has a value for.
        columns: The further columns that were asked for, as text.
    """

    features: NDArray[np.uint8]
    vectors: Sequence[Vector]
    labels: Mapping[str, NDArray[np.int64]]
    parts: Mapping[str, Mask]
    signals: tuple[str, ...]
    columns: Mapping[str, NDArray[np.str_]]
    synthetic: bool

    def __len__(self) -> int:
        return len(self.vectors)

    def labelled(self, axis: str) -> Mask:
        return np.asarray(self.labels[axis] != NO_ANSWER)

    @cached_property
    def digest(self) -> str:
        """A short name for the people and their split, whatever the order of the rows."""
        small = [self.labels[axis].astype(np.int8) for axis in AXES]
        table = np.column_stack([self.features.view(np.int8), *small, *self.parts.values()])
        return hashlib.sha256(b"".join(sorted(row.tobytes() for row in table))).hexdigest()[:12]

    @cached_property
    def emitted(self) -> dict[str, Mask]:
        """For each axis, who would have the model's answer emitted on their network."""
        modelled = {
            vector: {axis for axis, how in plan(vector, AXES).items() if how.source == "model"}
            for vector in set(self.vectors)
        }
        people = [modelled[vector] for vector in self.vectors]
        return {axis: np.array([axis in axes for axes in people]) for axis in AXES}


def resolves(vector: Vector) -> bool:
    return vector.size is not None or bool(vector.industry)


def read_panel(path: Path, further: Sequence[str] = ()) -> Panel:
    """Read a panel and split it. Raises SourceError, naming the line and the cause."""
    seen: dict[str, int] = {}
    features, vectors, answers, texts = bytearray(), [], [], []
    given: Counter[str] = Counter()
    unlisted: Counter[str] = Counter()
    synthetic, refused = False, 0
    wanted = [_ALIASES.get(name, name) for name in map(column_name, further)]
    rows = read_table(path, [tuple(AXES), ("x_ip", "x_ip_egress"), *wanted], _ALIASES)
    for number, (line, saved) in enumerate(rows):
        row = {name: unicodedata.normalize("NFKC", text) for name, text in saved.items()}
        if not number:
            _check_columns(path, row)
        if sum(map(bool, row.values())) == 1:
            log.warning("%s, line %s: left out, as it has only one cell", path, line)
            continue
        try:
            if not _flag(row, "consent", default=True):
                refused += 1
                continue
            person = _identify(row.get("id", str(number)), line, seen)
            synthetic |= _flag(row, "synthetic") or person.startswith(SYNTHETIC_ID)
            device = {s.name: cells.read_signal(s, row.get(s.name, "")) for s in DEVICE_SIGNALS}
            vectors.append(cells.read_vector(row))
            answers.append([read_answer(axis, row.get(axis, "")) for axis in AXES])
        except cells.CellError as error:
            raise SourceError(path, str(error), line) from None
        features += encode(device, vectors[-1])
        texts.append([row[name] for name in wanted])
        given.update(name for name, value in device.items() if value is not None)
        unlisted.update(
            s.name for s in DEVICE_SIGNALS if s.choices and device[s.name] not in (None, *s.choices)
        )
    if refused:
        log.warning("%s: left out %s rows without consent", path, f"{refused:,}")
    if len(seen) < MIN_PEOPLE:
        raise SourceError(path, f"it has {len(seen)} people; a panel needs {MIN_PEOPLE} or more")
    _warn_of_signals(path, given, unlisted)
    return Panel(
        np.frombuffer(features, np.uint8).reshape(-1, WIDTH),
        vectors,
        _usable_labels(np.array(answers), vectors),
        _split(list(seen)),
        (*given, *SIGNAL_GROUPS["network"]),
        dict(zip(further, np.array(texts, dtype=np.str_).T, strict=True)),
        synthetic,
    )


def _check_columns(path: Path, row: Mapping[str, str]) -> None:
    if "x_ip" not in row and (absent := [c for c in cells.VECTOR_COLUMNS if c not in row]):
        raise SourceError(path, f"x_ip lacks its column {absent[0].replace('x_ip_', 'x_ip.')}")
    if absent := [axis for axis in AXES if axis not in row]:
        log.warning("%s has no column for %s", path, ", ".join(absent))
    if "id" not in row:
        log.warning("%s has no id column, so an audit needs its rows in this same order", path)


def _flag(row: Mapping[str, str], column: str, default: bool = False) -> bool:
    """Read an optional column, where a blank is a no."""
    if column not in row:
        return default
    return not cells.is_blank(row[column]) and cells.read_flag(column, row[column])


def _identify(text: str, line: int, seen: dict[str, int]) -> str:
    person = text.casefold()
    if not person:
        raise cells.CellError("the id is blank")
    if seen.setdefault(person, line) != line:
        raise cells.CellError(
            f"the id is that of line {seen[person]}; keep one row a person, as epsilon covers a row"
        )
    return person


def _warn_of_signals(path: Path, given: Counter[str], unlisted: Counter[str]) -> None:
    if absent := [signal.name for signal in DEVICE_SIGNALS if not given[signal.name]]:
        log.warning("%s has no values for %s; the model ignores those", path, ", ".join(absent))
    for signal in DEVICE_SIGNALS:
        if (count := unlisted[signal.name]) > given[signal.name] / 4:
            log.warning(
                "%s: %s values of %s count as 'other', being none of %s",
                *(path, f"{count:,}", signal.name, ", ".join(signal.choices)),
            )


def _usable_labels(
    answers: NDArray[np.int64], vectors: Sequence[Vector]
) -> dict[str, NDArray[np.int64]]:
    resolved = np.array([resolves(vector) for vector in vectors])
    return {
        name: column if axis.restricted else np.where(resolved, NO_ANSWER, column)
        for (name, axis), column in zip(AXES.items(), answers.T, strict=True)
    }


def _split(people: Sequence[str]) -> dict[str, Mask]:
    """Place each person by their id alone, so that nobody's presence moves anyone else."""
    digests = (hashlib.sha256(person.encode()).digest() for person in people)
    places = [int.from_bytes(digest[:6]) / 2**48 for digest in digests]
    found = np.searchsorted(np.cumsum(list(PARTS.values()))[:-1], places)
    return {part: found == number for number, part in enumerate(PARTS)}
