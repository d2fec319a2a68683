"""RIR delegation files, per registry and combined (NRO).

After a version line and summaries, each row is `registry|cc|type|start|value|date|status|holder`.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from data_loaders.errors import SourceError
from data_loaders.evidence import Delegation, Span
from data_loaders.fields import BITS, parse_address, parse_asn, parse_prefix
from data_loaders.readers.records import parse_rows
from data_loaders.text import read_lines

# version|registry|serial|records|start date|end date|UTC offset
VERSION_LINE = re.compile(r"^\d[\d.]*\|\w+\|\d*\|(?P<records>\d+)\|\d*\|(?P<date>\d*)\|", re.M)


def read_delegations(path: Path) -> Iterator[Delegation]:
    """Yield held blocks and ASes. A file with fewer records than it declares is refused."""
    lines = read_lines(path)
    number, opening = next(lines, (0, ""))
    header = VERSION_LINE.match(opening)
    if not header:
        raise SourceError(path, "not a delegation file: it has no version line", number)
    snapshot, declared = int(header["date"] or 0), int(header["records"])

    def records() -> Iterator[tuple[int, str]]:
        count = 0
        for row in lines:
            if not row[1].endswith("|summary"):
                count += 1
                yield row
        if count < declared:
            raise SourceError(path, f"cut short: {count:,} of the {declared:,} records it declares")

    yield from parse_rows(path, records(), lambda line: _delegation(line, snapshot))


def _delegation(line: str, snapshot: int) -> Delegation | None:
    registry, country, kind, start, value, date, status, *rest = line.split("|")
    if status not in ("allocated", "assigned") or registry == "iana":
        return None
    span, asns = None, range(0)
    if kind == "asn":
        first = parse_asn(start)
        asns = range(first, first + int(value))
    elif kind == "ipv6":
        span = parse_prefix(start, value)
    elif kind == "ipv4":
        # The value counts addresses, and need not make one prefix.
        version, first = parse_address(start)
        span = Span(version, first, first + int(value) - 1)
        if not first <= span.last < 1 << BITS[4]:
            raise ValueError(f"{value} addresses from {start} is not a range")
    else:
        raise ValueError(f"unknown type of resource {kind!r}")
    holder = rest[0] if rest else ""
    country = "" if country == "ZZ" else country
    return Delegation(registry, holder, country, status, int(date or 0), snapshot, span, asns)
