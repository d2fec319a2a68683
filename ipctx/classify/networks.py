"""All that the sources say of each routed AS."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from data_loaders.evidence import (
    AsOrganisation,
    Delegation,
    Listed,
    PeeringNet,
    PeeringOrg,
    Ptr,
    Relationship,
    Span,
    Users,
)
from ipctx.classify.inputs import Inputs
from ipctx.classify.names import name_key, real, site_of, split_description
from ipctx.classify.ptr import kind_of
from ipctx.classify.routing import Routing
from ipctx.index.steps import paint

# The lists that say something of a whole AS when they cover part of it.
TELLING_LISTS = ("x4b-datacenter", "x4b-vpn", "vpn-servers", "tor")


@dataclass(slots=True)
class Network:
    """One AS. Address space counts IPv4 addresses and IPv6 /48s."""

    asn: int
    names: list[str] = field(default_factory=list)  # the freshest first
    handle: str = ""
    country: str = ""
    domain: str = ""
    ids: list[str] = field(default_factory=list)  # of its organisation, in AS2Org and PeeringDB
    ipv4: int = 0
    ipv6: int = 0
    ranges: int = 0
    blocks: set[int] = field(default_factory=set)  # the /16s and IPv6 /29s in which ranges start
    delegation: Delegation | None = None  # of the AS number
    holder_is_current: bool = False
    space: Counter[str] = field(default_factory=Counter)  # IPv4 by status, age and list
    users: int = 0
    countries: int = 0  # where it has users
    providers: list[int] = field(default_factory=list)
    customers: int = 0
    peers: int = 0
    declared: PeeringNet | None = None
    ptrs: Counter[str] = field(default_factory=Counter)  # PTR names by kind

    @property
    def holder(self) -> tuple[str, str] | None:
        held = self.delegation
        return (held.registry, held.holder) if held and held.holder else None

    def add_name(self, name: str) -> None:
        if real(name) and name_key(name) not in map(name_key, self.names):
            self.names.append(name)

    def describe(self, description: str) -> None:
        handle, name = split_description(description)
        self.handle = self.handle or handle
        self.add_name(name)


Networks = dict[int, Network]


def is_current(delegation: Delegation, today: int) -> bool:
    """Whether a record is at most three years older than the freshest source."""
    return not delegation.snapshot or today - delegation.snapshot <= 3_00_00


def gather_networks(inputs: Inputs, routing: Routing) -> Networks:
    """Return each AS that originates an address, in order of number."""
    asns = sorted({asn for origins in routing.origins for asn in origins})
    networks = {asn: Network(asn) for asn in asns}
    for span, origins in routing:
        for asn in origins:
            network = networks[asn]
            network.ranges += 1
            network.blocks.add(span.first >> (16 if span.version == 4 else 99))
            if span.version == 4:
                network.ipv4 += span.last - span.first + 1
            else:
                network.ipv6 += (span.last - span.first >> 80) + 1
    for asn, route in routing.described.items():
        if asn in networks:
            networks[asn].describe(route.name)
            networks[asn].country = route.country
    # The fresher sources come first, since the first name and country found lead.
    for add in (_add_peering, _add_users, _add_organisations, _add_links):
        add(networks, inputs)
    for add_by_address in (_add_delegations, _add_lists, _add_ptrs):
        add_by_address(networks, inputs, routing)
    return networks


def _add_peering(networks: Networks, inputs: Inputs) -> None:
    owners = {org.org_id: org for org in inputs.read("peeringdb", PeeringOrg)}
    for net in {net.asn: net for net in inputs.read("peeringdb", PeeringNet)}.values():
        if network := networks.get(net.asn):
            owner = owners.get(net.org_id, PeeringOrg(0, "", "", ""))
            network.declared = net
            network.domain = net.domain or owner.domain
            network.country = network.country or owner.country
            network.add_name(owner.name)
            network.add_name(net.name)
            if net.org_id:
                network.ids.append(f"peeringdb {net.org_id}")


def _add_users(networks: Networks, inputs: Inputs) -> None:
    latest = {(row.asn, row.country): row for row in inputs.read("apnic-users", Users)}
    for row in sorted(latest.values(), key=lambda row: -row.users):
        if network := networks.get(row.asn):
            if not network.countries:
                network.describe(row.description)
                network.country = network.country or row.country
            network.users += row.users
            network.countries += 1


def _add_organisations(networks: Networks, inputs: Inputs) -> None:
    for row in {row.asn: row for row in inputs.read("as2org", AsOrganisation)}.values():
        network = networks.get(row.asn)
        if network and not _changed_hands(network, row):
            network.handle = network.handle or real(row.handle)
            network.country = network.country or row.country
            network.add_name(row.org_name)
            network.ids.append(f"as2org {row.org_id}")


def _changed_hands(network: Network, row: AsOrganisation) -> bool:
    """Whether the routing table calls an AS something with no likeness to AS2Org's names."""
    now = name_key(" ".join([*network.names, network.handle]))
    then = name_key(f"{row.org_name} {row.handle}")
    if not (network.names and real(row.org_name)):
        return False
    stems = [
        (word[:5], other) for text, other in ((now, then), (then, now)) for word in text.split()
    ]
    return not any(len(stem) > 1 and stem in other.replace(" ", "") for stem, other in stems)


def _add_links(networks: Networks, inputs: Inputs) -> None:
    for link in dict.fromkeys(inputs.read("as-relationships", Relationship)):
        left, right = networks.get(link.left), networks.get(link.right)
        if left:
            left.peers += link.peers
            left.customers += not link.peers
        if right and link.peers:
            right.peers += 1
        elif right:
            right.providers.append(link.left)


def _add_delegations(networks: Networks, inputs: Inputs, routing: Routing) -> None:
    delegations = sorted(inputs.read("rir-delegations", Delegation), key=lambda d: d.snapshot)
    for delegation in delegations:
        for asn in delegation.asns:
            if network := networks.get(asn):
                network.delegation = delegation
    today = inputs.newest_date()
    for network in networks.values():
        if network.delegation:
            network.country = network.country or network.delegation.country
            network.holder_is_current = is_current(network.delegation, today)

    blocks = [d for d in delegations if d.span and d.span.version == 4]
    held = paint(4, [(d.span.first, d.span.last, i) for i, d in enumerate(blocks) if d.span], -1)
    for first, last, i in held:
        if i < 0:
            continue
        block = blocks[i]
        for span, origins in routing.within(Span(4, first, last)):
            network, size = networks[origins[0]], span.last - span.first + 1
            network.space[block.status] += size
            network.space["legacy"] += size * (block.date < 1997_00_00)
            network.space["own"] += size * (network.holder == (block.registry, block.holder))


def _add_lists(networks: Networks, inputs: Inputs, routing: Routing) -> None:
    for name in TELLING_LISTS:
        spans = {row.span for row in inputs.read(name, Listed) if row.span.version == 4}
        for listed in spans:
            for span, origins in routing.within(listed):
                networks[origins[0]].space[name] += span.last - span.first + 1


def _add_ptrs(networks: Networks, inputs: Inputs, routing: Routing) -> None:
    sites: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for ptr in dict.fromkeys(inputs.read("reverse-dns", Ptr)):
        for asn in routing.at(ptr.version, ptr.address)[:1]:
            networks[asn].ptrs[kind_of(ptr.name) or "other"] += 1
            sites[asn][site_of(ptr.name)] += 1
    for asn, counts in sites.items():
        site, count = counts.most_common(1)[0]
        if count >= 3 and 2 * count > counts.total() and not site.endswith(".arpa"):
            networks[asn].domain = networks[asn].domain or site
