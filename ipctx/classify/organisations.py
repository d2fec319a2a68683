"""Join ASes into organisations."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

from ipctx.classify.names import name_key, site_of
from ipctx.classify.networks import Network, Networks

# A holder with more differently named ASes than this is a national registry or a sponsor, and a
# domain with more is a web host or a social network.
_MOST_NAMES = 3
# Short names, such as "ABC", recur among strangers even in one country.
_SHORTEST_NAME = 5


def join_organisations(networks: Networks) -> dict[int, int]:
    """Map each AS to its organisation, which goes by its lowest AS number."""
    groups: defaultdict[tuple[str, Hashable], list[Network]] = defaultdict(list)
    for network in networks.values():
        for key in _ties(network):
            groups[key].append(network)
    return connect(
        networks,
        (
            [network.asn for network in group]
            for (kind, _), group in groups.items()
            if kind in ("id", "name") or len(set(map(_first_word, group))) <= _MOST_NAMES
        ),
    )


def connect(asns: Iterable[int], groups: Iterable[list[int]]) -> dict[int, int]:
    """Map each AS to the lowest one that a chain of groups ties it to."""
    parent = {asn: asn for asn in asns}

    def root(asn: int) -> int:
        while parent[asn] != asn:
            parent[asn] = parent[parent[asn]]
            asn = parent[asn]
        return asn

    for group in groups:
        roots = {root(asn) for asn in group}
        parent.update(dict.fromkeys(roots, min(roots)))
    return {asn: root(asn) for asn in parent}


def _ties(network: Network) -> Iterator[tuple[str, Hashable]]:
    for identifier in network.ids:
        yield "id", identifier
    if network.holder:
        # AS numbers are returned and given out again, so an old record ties only like names.
        yield "holder", (network.holder, "" if network.holder_is_current else _first_word(network))
    if network.domain:
        yield "domain", site_of(network.domain)
    if network.names and len(key := name_key(network.names[0])) >= _SHORTEST_NAME:
        yield "name", (key, network.country)


def _first_word(network: Network) -> str:
    name = name_key(network.names[0] if network.names else network.handle)
    return name.partition(" ")[0] or str(network.asn)
