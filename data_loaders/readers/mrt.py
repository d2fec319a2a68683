"""MRT routing table dumps (RFC 6396), from RouteViews or RIPE RIS, parsed by pyasn."""

import io
import logging
import struct
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from data_loaders.errors import SourceError
from data_loaders.evidence import Route
from data_loaders.fields import is_vast, parse_span
from data_loaders.text import open_binary

log = logging.getLogger(__name__)

_HEADER = struct.Struct(">IHHI")  # time, type, subtype, length
_TABLE_DUMP, _TABLE_DUMP_V2 = 12, 13
_UNICAST = {(_TABLE_DUMP, 1), (_TABLE_DUMP, 2), (_TABLE_DUMP_V2, 2), (_TABLE_DUMP_V2, 4)}
_AS_PATH = 2
# A prefix has a path from each of dozens of peers; this many show its origins well enough.
_PATHS = 5


def mrt_time(path: Path) -> int:
    """Return when a dump was taken, in epoch seconds, or 0 if the file is not one."""
    with open_binary(path) as stream:
        head = stream.read(_HEADER.size)
    if len(head) < _HEADER.size:
        return 0
    taken, kind, subtype, _ = _HEADER.unpack(head)
    return int(taken) if kind in (_TABLE_DUMP, _TABLE_DUMP_V2) and subtype < 13 else 0


def read_mrt(path: Path) -> Iterator[Route]:
    """Yield each prefix with its origins, the most widely seen first.

    Dumps are never downloaded by `update`, and operators do work with excerpts, so one that
    breaks off yields its whole records and a warning.
    """
    for prefix, records in groupby(_records(path), key=lambda record: record.prefix):
        span = parse_span(prefix)
        seen = Counter(asn for record in records for asn in _origins(record))
        if seen and not is_vast(span):
            yield Route(span, tuple(sorted(seen, key=lambda asn: (-seen[asn], asn))))


def _records(path: Path) -> Iterator[Any]:
    try:
        from pyasn.mrtx import MrtRecord
    except ImportError:
        raise SourceError(path, "reading an MRT dump needs: pip install 'ipctx[mrt]'") from None
    count = 0
    with open_binary(path) as stream:
        try:
            while header := stream.read(_HEADER.size):
                _, kind, subtype, length = _HEADER.unpack(header)
                body = stream.read(length)
                if len(body) < length:
                    raise SourceError(path, "the last record is cut short")
                if (kind, subtype) in _UNICAST:
                    yield MrtRecord.next_dump_table_record(io.BytesIO(header + body), False)
                    count += 1
        except SourceError as error:
            if not count or "cut short" not in error.cause:
                raise
            log.warning("%s; only its first %d records are used", error, count)
        except (AssertionError, struct.error, OSError, ValueError):
            raise SourceError(path, f"MRT record {count + 1} is damaged") from None


def _origins(record: Any) -> Iterator[int]:
    entries = record.detail.entries[:_PATHS] if record.type == _TABLE_DUMP_V2 else [record.detail]
    for entry in entries:
        try:
            path = next(field for field in entry.attrs if field.bgp_type == _AS_PATH)
            origin = path.path_detail().get_origin_as()
        except Exception:  # how pyasn reports a path with no public origin
            continue
        yield from origin if isinstance(origin, set) else [origin]
