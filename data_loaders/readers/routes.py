"""Routing tables: range CSV, iptoasn, pfx2as and pyasn tables, MRT dumps and MaxMind ASN files.

range CSV   first,last,AS,name              https://github.com/sapics/ip-location-db
iptoasn     first  last  AS  country  name  https://iptoasn.com/
pfx2as      address  length  origins        https://publicdata.caida.org/datasets/routing/
pyasn       prefix  AS                      https://github.com/hadiasghari/pyasn
"""

import csv
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path

from data_loaders.errors import SourceError
from data_loaders.evidence import Route, Span
from data_loaders.fields import is_vast, parse_asn, parse_prefix, parse_range, parse_span
from data_loaders.readers.maxmind import is_maxmind, read_maxmind
from data_loaders.readers.mrt import mrt_time, read_mrt
from data_loaders.readers.records import parse_rows
from data_loaders.text import read_lines

_OPENING = re.compile(r'"?[\da-fA-F]*[.:][\da-fA-F.:]+(/\d+)?"? *([,;|\t]?)')
_HEADING_LINES = 5


def read_routes(path: Path) -> Iterator[Route]:
    """Yield routed ranges from any of the formats. Unrouted and default routes are left out."""
    if mrt_time(path):
        return read_mrt(path)
    if is_maxmind(path):
        return (record for record in read_maxmind(path) if isinstance(record, Route))
    return _read_text(path)


def _read_text(path: Path) -> Iterator[Route]:
    lines = read_lines(path, comment="#;")
    for skipped, row in enumerate(lines):
        if opening := _OPENING.match(row[1]):
            separator = opening[2]
            rows = chain([row], lines)
            break
        if skipped == _HEADING_LINES:
            raise SourceError(path, "not a routing table: no row begins with an address", row[0])
    else:
        return
    yield from parse_rows(path, rows, lambda line: _route(_cells(line, separator), separator))


def _cells(line: str, separator: str) -> list[str]:
    # iptoasn's names may hold stray quotes, so only what is quoted as a CSV is parsed as one.
    if separator and '"' in line and (separator != "\t" or line[0] == '"'):
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(str(error)) from None
    return line.split(separator or None)


def _route(cells: list[str], separator: str) -> Route | None:
    start = cells[0].strip()
    if not start and not any(cells):
        return None
    second = cells[1].strip()
    if "/" in start:
        span, origins, rest = parse_span(start), second, cells[2:]
    elif second.isdecimal():
        span, origins, rest = parse_prefix(start, second), cells[2], []
    else:
        # Ranges are merged neighbours, so they may rightly be wider than any one prefix.
        return _named(parse_range(start, second), cells[2], cells[3:], separator)
    return None if is_vast(span) else _named(span, origins, rest, separator)


def _named(span: Span, origins: str, rest: list[str], separator: str) -> Route | None:
    country = ""
    if len(rest) > 1 and rest[1] and _is_country(rest[0]):
        country, rest = rest[0], rest[1:]
    if "{" in origins and "}" not in origins:  # an unquoted set, split at its own commas
        origins, _, name = ",".join([origins, *rest]).partition("}")
        rest = [name.lstrip(",")]
    if not (asns := _origins(origins)):
        return None
    name = (separator or " ").join(rest).strip(separator + " ")
    return Route(span, asns, name, country if len(country) == 2 and country != "ZZ" else "")


def _is_country(text: str) -> bool:
    return text in ("None", "Unknown", "") or (len(text) == 2 and text.isupper())


@lru_cache(maxsize=1 << 17)
def _origins(text: str) -> tuple[int, ...]:
    """`_` parts origins in order of visibility; a set has no order, so it is sorted."""
    asns: list[int] = []
    for group in text.split("_"):
        asns += sorted(map(parse_asn, group.strip("{} ").split(",")))
    return tuple(asn for asn in dict.fromkeys(asns) if asn)
