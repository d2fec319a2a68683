"""The joined evidence that the classifier works from."""

from collections import defaultdict
from dataclasses import dataclass

from ipctx.classify.directories import Matches, match_directories
from ipctx.classify.inputs import Inputs
from ipctx.classify.networks import Network, Networks, gather_networks
from ipctx.classify.organisations import join_organisations
from ipctx.classify.routing import Routing, read_routing


@dataclass(frozen=True)
class Survey:
    """The routed internet, as far as some sources show it."""

    routing: Routing
    networks: Networks
    organisation: dict[int, int]  # each AS's organisation
    members: dict[int, list[Network]]  # each organisation's ASes
    matches: dict[int, Matches]
    sources: frozenset[str]  # those that have a file

    def siblings(self, asn: int) -> list[Network]:
        """Return the ASes of an AS's organisation, itself included."""
        return self.members[self.organisation[asn]]


def take_survey(inputs: Inputs, routing: Routing | None = None) -> Survey:
    routing = routing or read_routing(inputs)
    networks = gather_networks(inputs, routing)
    organisation = join_organisations(networks)
    members = defaultdict(list)
    for asn, network in networks.items():
        members[organisation[asn]].append(network)
    matches = match_directories(inputs, networks)
    present = frozenset(name for name in inputs.allowed if inputs.files(name))
    return Survey(routing, networks, organisation, dict(members), matches, present)
