"""Addresses inside text, however they are spelled."""

import re
from collections.abc import Iterator
from functools import lru_cache

from ipctx.batch.client import address_of, host_of

Address = tuple[int, int]

_DOTS = (r"\.", "-", "_", "%(?:25)?2[Ee]")
_COLON = "(?::|-|%(?:25)?3[Aa])"
_HEX = "[0-9A-Fa-f]"
_LAST_OCTET = r"(?:[0-9]{1,3}|\*+|[xX]{1,3}\b)"
_BROWSERS = "Chrome|Chromium|CriOS|Edg|EdgA|Edge|EdgiOS|Firefox|OPR|Safari|Version|YaBrowser"

# For Polars: all text in which `spans` can find anything matches, and little else does.
SUSPECT = "|".join(
    [
        *(f"[0-9]{dot}[0-9]{{1,3}}{dot}[0-9]{{1,3}}{dot}[0-9*xX]" for dot in _DOTS),
        f"{_HEX}{{4}}(?:{_COLON}{_HEX}{{1,4}})*{_COLON}{_COLON}",
        f"(?:{_COLON}{_HEX}{{1,4}}){{7}}",
        f"::{_HEX}",
    ]
)
# These stay even when they equal the visitor's address, which their absence would give away.
BROWSER_VERSION = rf"(?:{_BROWSERS})/[0-9]+\.[0-9]+\.[0-9]+\.[0-9]+"

# An address cannot start after a digit, unless that digit ends an escape such as %20 or \x22.
_IPV4 = re.compile(
    rf"(?:(?<![0-9])|(?<=%{_HEX}{{2}})|(?<=%25{_HEX}{{2}})|(?<=\\x{_HEX}{{2}})"
    rf"|(?<=\\u{_HEX}{{4}}))"
    rf"(?=(([0-9]{{1,3}})({'|'.join(_DOTS)})([0-9]{{1,3}})\3([0-9]{{1,3}})\3({_LAST_OCTET}))"
    r"(?![0-9])([.-][A-Za-z])?)"
)
_IPV6_RUN = re.compile(rf"(?<!{_HEX}){_HEX}*+(?:{_COLON}{_HEX}*+){{2,}}")
_ESCAPE = re.compile(rf"(?!{_COLON})%(?:25)?{_HEX}{{2}}|\\x{_HEX}{{2}}")
_COLONS = re.compile(_COLON)
_AFTER_BROWSER = re.compile(rf"(?:{_BROWSERS})/$")
_WORD = re.compile(r"[0-9A-Fa-f:.*xX]{3,}")
_BY_ITSELF = re.compile(r"(?<![\w/.:-])(?:(?i:(v|ver|version)\W{1,2}))?([0-9A-Fa-f:.]{3,})(?!\w)")


def spans(text: str) -> Iterator[tuple[int, int, Address]]:
    """Yield the start, end and value of everything that may be an address. They can overlap."""
    for match in _IPV4.finditer(text):
        start, end = match.span(1)
        octets = [int(octet) if octet.isdigit() else 0 for octet in match.group(2, 4, 5, 6)]
        if max(octets) < 256 and not _AFTER_BROWSER.search(text, max(start - 12, 0), start):
            yield start, end, (4, int.from_bytes(octets))
            if match[7]:  # host names often hold an address backwards
                yield start, end, (4, int.from_bytes(octets, "little"))
    if "%" in text or "\\" in text:
        text = _ESCAPE.sub(lambda escape: " " * len(escape[0]), text)
    for run in _IPV6_RUN.finditer(text):
        yield from _ipv6_spans(text, *run.span())


def _ipv6_spans(text: str, start: int, end: int) -> Iterator[tuple[int, int, Address]]:
    """A label before an address, or a port after it, joins its run; so try each stretch."""
    colons = [colon.span() for colon in _COLONS.finditer(text, start, end)]
    starts = [start, *(after for _, after in colons)]
    ends = [*(before for before, _ in colons), end]
    groups = [text[first:last] for first, last in zip(starts, ends, strict=True)]
    for i, group in enumerate(groups):
        for j in range(i + 2, min(i + 9, len(groups))):
            if address := address_of(":".join([group[-4:], *groups[i + 1 : j + 1]])):
                yield max(starts[i], ends[i] - 4), ends[j], address


@lru_cache(maxsize=1 << 12)
def _addresses(word: str) -> frozenset[Address]:
    word = word.strip(".")
    word = word if word.endswith("::") else word.rstrip(":")
    if word.count(".") == 3:
        word = re.sub(r"\b0+(?=\d)", "", word)
    forms = (host_of(word), word.rpartition(":")[0])
    return frozenset(filter(None, map(address_of, forms)))


def listed_addresses(text: str) -> set[Address]:
    """Return the addresses in a field that is there to hold them."""
    words = _WORD.findall(_ESCAPE.sub(" ", text) if "%" in text or "\\" in text else text)
    return {address for word in words for address in _addresses(word)}


def lone_addresses(text: str) -> set[Address]:
    """Return the addresses that stand by themselves in free text, unlike `Tool/1.2.3.4`."""
    words = [word for version, word in _BY_ITSELF.findall(text) if not version]
    return {address for word in words for address in _addresses(word)}


# Much quicker than `spans`, for the many short values of a JSON record.
could_hold_address = re.compile(r"[.:%_-].*[.:%_-]", re.DOTALL).search
