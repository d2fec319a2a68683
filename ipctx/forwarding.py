"""Which of a chain of addresses is the client's. The service and `enrich` share this rule."""

from collections.abc import Iterable, Sequence
from ipaddress import ip_network

from ipctx.address import parse, unwrap
from ipctx.errors import IpctxError, NotAnAddressError

# Inclusive ranges: IP version, first and last address.
Proxies = tuple[tuple[int, int, int], ...]


def parse_proxies(prefixes: str | Iterable[str]) -> Proxies:
    """Read addresses or CIDR prefixes, given as a list or separated by commas or spaces."""
    ranges = []
    for prefix in prefixes.replace(",", " ").split() if isinstance(prefixes, str) else prefixes:
        try:
            network = ip_network(prefix.strip(), strict=False)
        except ValueError:
            raise IpctxError(f"trusted proxy {prefix!r} is not an address or CIDR prefix") from None
        first, last = int(network[0]), int(network[-1])
        if network.version == 6 and first >> 32 == last >> 32 == 0xFFFF:
            ranges.append((4, unwrap(first)[1], unwrap(last)[1]))
        else:
            ranges.append((network.version, first, last))
    return tuple(ranges)


def bare_host(hop: str) -> str:
    """Drop the quotes, brackets and port from a hop. A bare IPv6 address is never cut."""
    hop = hop.strip().strip('"')
    if hop.startswith("["):
        return hop[1:].partition("]")[0]
    return hop.partition(":")[0] if hop.count(":") == 1 else hop


def is_trusted(host: str, proxies: Proxies) -> bool:
    try:
        version, value = parse(host)
    except NotAnAddressError:
        return False
    # 6to4 and Teredo addresses are the sender's to choose, so they never pass for a proxy's.
    if version == 4 and host.lstrip().startswith(("2001:", "2002:")):
        return False
    return any(v == version and first <= value <= last for v, first, last in proxies)


def client_host(peer: str, hops: Sequence[str], proxies: Proxies) -> str:
    """Walk from the peer leftward through the hops, and return the first that is not trusted.

    The result may be no address at all ("unknown", or junk). The walk still stops there, since
    whatever lies further left is the client's to choose. If all are trusted, it is the leftmost.
    """
    host = peer
    for hop in reversed(hops):
        if not is_trusted(host, proxies):
            break
        if hop.strip():
            host = bare_host(hop)
    return host
