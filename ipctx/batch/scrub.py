"""Take the visitor's address out of a record's other fields.

Polars finds the few cells that may hold any address at all, and only those are read in Python.
"""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from ipctx.batch import spellings
from ipctx.batch.fields import distinct
from ipctx.batch.rows import Batch
from ipctx.batch.spellings import Address

REMOVED = "[removed]"

_SUSPECT = pl.element().str.contains(spellings.SUSPECT)
# Most of today's user agents hold a version such as Chrome/120.0.0.0, and nothing else.
_STILL_SUSPECT = (
    pl.element().str.replace_all(spellings.BROWSER_VERSION, " ").str.contains(spellings.SUSPECT)
)

_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), allow_nan=False).encode


def to_json(record: object) -> str:
    # Half a surrogate pair is valid JSON but not valid UTF-8, so it stays escaped.
    return _encode(record).encode(errors="backslashreplace").decode()


def scrub(batch: Batch) -> pl.DataFrame:
    """Return the batch's rows, with each record's own addresses replaced wherever they stand."""
    cleaned = []
    for column, positions in _suspects(batch.rows):
        cells = column.gather(positions).to_list()
        pairs = zip(cells, _visitors(batch, positions), strict=True)
        if batch.nested:
            new = [to_json(_without(json.loads(cell), visitor)) for cell, visitor in pairs]
        else:
            new = [_without(cell, visitor) for cell, visitor in pairs]
        if new != cells:
            cleaned.append(_with_cells(column, positions, new))
    return batch.rows.with_columns(cleaned)


def _suspects(rows: pl.DataFrame) -> Iterator[tuple[pl.Series, list[int]]]:
    """Yield each column that may hold an address, with the positions of those cells."""
    texts = pl.DataFrame(
        [
            c.to_frame().to_struct(c.name).struct.json_encode() if c.dtype.is_nested() else c
            for c in rows
            if (c.dtype == pl.String or c.dtype.is_nested()) and c.null_count() < len(c)
        ]
    )
    if texts.is_empty():
        return
    # A log repeats itself, and hashing a cell is several times quicker than searching it.
    different = pl.all().unique().implode()
    for cells in texts.select(different.list.filter(_SUSPECT).list.filter(_STILL_SUSPECT)):
        if len(cells.item()):
            yield rows[cells.name], texts[cells.name].is_in(cells).arg_true().to_list()


def _visitors(batch: Batch, positions: list[int]) -> list[set[Address]]:
    visitors: list[set[Address]] = [set() for _ in positions]
    for columns, find in (
        (batch.named, spellings.listed_addresses),
        (batch.loose, spellings.lone_addresses),
    ):
        for column in columns:
            for visitor, text in zip(visitors, column.gather(positions).to_list(), strict=True):
                if text:
                    visitor.update(find(text))
    return visitors


def _without(value: Any, visitor: set[Address]) -> Any:
    if isinstance(value, list):
        return [_without(item, visitor) for item in value]
    if isinstance(value, dict):
        keys = [_without(key, visitor) for key in value]
        keys = keys if len(set(keys)) == len(keys) else distinct(keys)
        return dict(zip(keys, _without(list(value.values()), visitor), strict=True))
    if not isinstance(value, str) or not visitor or not spellings.could_hold_address(value):
        return value
    found = [(start, end) for start, end, address in spellings.spans(value) if address in visitor]
    pieces, done = [], 0
    for start, end in sorted(found):
        if start >= done:
            pieces += [value[done:start], REMOVED]
        done = max(done, end)
    return "".join(pieces) + value[done:]


def _with_cells(column: pl.Series, positions: list[int], cells: list[Any]) -> pl.Series:
    order = pl.int_range(len(column), eager=True)
    order.scatter(positions, range(len(column), len(column) + len(cells)))
    return pl.concat([column, pl.Series(column.name, cells, column.dtype)]).gather(order)
