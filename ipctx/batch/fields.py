"""Which of a record's fields hold the visitor's address, told by name and then by content."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ipctx.batch.client import looks_like_address
from ipctx.errors import IpctxError

# Names are compared in lower case, without punctuation. The first that a record has is its client.
_PEERS = (
    "deviceip",  # OpenRTB
    "deviceipv6",
    "clientip",  # Caddy 2.7 and later, Cloudflare, Elastic Common Schema
    "cip",  # W3C, CloudFront
    "clienthost",  # Traefik
    "remoteaddr",  # nginx; Caddy before 2.5
    "remoteip",  # Caddy 2.5 and later, Google Cloud
    "clientaddr",  # Traefik
    *("clientipaddress", "remoteipaddress", "visitorip", "userip", "sourceip", "sourceipaddress"),
    *("srcip", "srcaddr", "ip", "ipaddress", "ipaddr", "ipv4", "ipv6", "ipv4address"),
    *("ipv6address", "remoteaddress", "remotehost", "realipremoteaddr", "proxyprotocoladdr"),
)
_FORWARDED = ("xforwardedfor", "forwardedfor", "xff", "proxyaddxforwardedfor")
# Like X-Forwarded-For these are the client's to forge, so none is used while there is a peer.
_HEADERS = (
    *("cfconnectingip", "cfconnectingipv6", "cfpseudoipv4", "trueclientip", "xrealip", "realip"),
    *("xclientip", "xclusterclientip", "fastlyclientip", "flyclientip", "xazureclientip"),
    *("xazuresocketip", "xenvoyexternaladdress", "xoriginalforwardedfor", "xoriginatingip"),
    *("cloudfrontvieweraddress",),
)
_RANKS = {name: i for i, name in enumerate(_PEERS + _FORWARDED + _HEADERS)}
FORWARDED_RANKS = range(len(_PEERS), len(_PEERS) + len(_FORWARDED))

# Headings that may stand over addresses, or over something else.
_HINTS = re.compile(r"address(es)?|addr|client|host|ips|ipaddresses|ipadresse|adresseip")
_HEADER_PREFIX = re.compile(r"^(http|request|req|downstream|cs)(?=[\W_])", re.IGNORECASE)
_SERVER = re.compile(
    r"^s[\W_]?ip$|server|dest|dst|upstream|origin(?!a)|target|backend|local|edge|^host\W",
    re.IGNORECASE,
)
_VISITOR = re.compile(r"client|remote|visitor|user|forwarded|real|xff|connecting", re.IGNORECASE)
_VERSION = re.compile(r"version|build|release|firmware|(\b|_)(v|ver|osv|sdk)$", re.IGNORECASE)
_LOOSE = re.compile(
    r"(ip|ipv[46]|ip\W?_?addr(ess)?)(e?s)?$|forwarded"
    r"|(^|\.)(msg|message|error|err|log|remote|client|clientaddress|client\Waddress|client_address"
    r"|extra|vhost|ident|user|captured_headers|cs-username)$",
    re.IGNORECASE,
)
_WITH_PORT = re.compile(r"(?i:client:port|.*viewer-address)|ClientAddr|request\.remote_addr")


@dataclass(frozen=True)
class Fields:
    """A table's client column, the one that stands in when it is empty, and X-Forwarded-For."""

    client: str
    fallback: str | None = None
    forwarded: str | None = None


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


@lru_cache(maxsize=1 << 14)
def rank(name: str) -> int | None:
    """Place a dotted name among those of the visitor's address, best first; None for any other."""
    *parents, last = name.split(".")
    parent = parents[-1] if parents else ""
    if _is_servers(f"{parent}.") and not _VISITOR.search(last):
        return None
    forms = (plain(parent + last), plain(last), plain(_HEADER_PREFIX.sub("", last)))
    return min((_RANKS[form] for form in forms if form in _RANKS), default=None)


@lru_cache(maxsize=1 << 14)
def is_loose(name: str) -> bool:
    """Tell whether an address in this field is likely the visitor's, whatever else it holds."""
    return bool(_LOOSE.search(name)) and not _is_servers(name)


def _is_servers(name: str) -> bool:
    return bool(_SERVER.search(name)) and not _VISITOR.search(name)


def is_version(name: str) -> bool:
    return bool(_VERSION.search(name))


def has_port(name: str) -> bool:
    """Tell whether the field always ends in a port, even after IPv6 without brackets."""
    return bool(_WITH_PORT.fullmatch(name))


def is_heading(cell: str, wanted: str | None) -> bool:
    """Tell whether a cell of a table may be the heading of its addresses."""
    if wanted and plain(cell) == plain(wanted):
        return True
    return len(cell) < 80 and (rank(cell) is not None or bool(_HINTS.fullmatch(plain(cell))))


def find_named(wanted: str, names: Collection[str]) -> str:
    """Return the field that `--field` means. Raises IpctxError unless there is just one."""
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if plain(name) == plain(wanted)],
        [name for name in names if plain(name.rpartition(".")[2]) == plain(wanted)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise IpctxError(f"--field {wanted} may mean {_listed(matches)}; give the whole name")
    raise IpctxError(f"there is no field called {wanted!r}; there are {_listed(names)}")


def find_by_content(sample: Mapping[str, Sequence[object]]) -> str | None:
    """Return the one field that holds addresses. Raises IpctxError if several do."""
    found = [name for name in sample if not is_version(name) and _holds_addresses(sample[name])]
    found = [name for name in found if not _is_servers(name)]
    if len(found) > 1:
        raise IpctxError(f"{_listed(found)} each hold addresses; name the client's with --field")
    return found[0] if found else None


def choose_fields(sample: Mapping[str, Sequence[object]], wanted: str | None) -> Fields:
    """Choose among a table's columns, given some values of each. Raises IpctxError."""
    ranks = {name: place for name in sample if (place := rank(name)) is not None}
    known = sorted(ranks, key=ranks.__getitem__)
    if wanted:
        client = find_named(wanted, sample)
    else:
        peers = [name for name in known if ranks[name] < FORWARDED_RANKS.start]
        filled = [name for name in peers if any(map(looks_like_address, sample[name]))]
        twins = [name for name in filled if ranks[name] == ranks[filled[0]]]
        twins += [name for name in sample if filled and name == f"{filled[0]} (2)"]
        if len(twins) > 1:
            raise IpctxError(f"{_listed(twins)} may each be the client; name one with --field")
        unknown = {name: values for name, values in sample.items() if name not in ranks}
        hinted = [name for name in unknown if is_heading(name, None)]
        hinted = [name for name in hinted if any(map(looks_like_address, sample[name]))]
        client = next(iter(filled or peers), "") or find_by_content(unknown) or ""
        client = client or next(iter(known + hinted), "")
        if not client:
            raise IpctxError("no column holds a client's IP address; name one with --field")
    others = [name for name in known if name != client]
    return Fields(
        client,
        fallback=None if wanted else next((name for name in others if "v6" in plain(name)), None),
        forwarded=next((name for name in others if ranks[name] in FORWARDED_RANKS), None),
    )


def distinct(names: Iterable[str]) -> list[str]:
    """Name blank headings, and number repeated ones."""
    result: dict[str, None] = {}
    for position, heading in enumerate(names, 1):
        if heading.startswith("^") and heading.endswith("$"):
            heading = f"[{heading}]"  # Polars would take it for a pattern of names
        name = base = heading or f"column_{position}"
        count = 1
        while name in result:
            count += 1
            name = f"{base} ({count})"
        result[name] = None
    return list(result)


def _holds_addresses(values: Sequence[object]) -> bool:
    filled = [value for value in values if value not in (None, "", "-")]
    return bool(filled) and sum(map(looks_like_address, filled)) * 2 >= len(filled)


def _listed(names: Collection[str]) -> str:
    # A name that is data, such as a key that is an address, must not reach a message.
    shown = [name for name in names if not re.search(r"\d[.:]+\w*\d", name)][:20]
    return ", ".join(repr(name[:60]) for name in shown) + (" and more" * (len(shown) < len(names)))
