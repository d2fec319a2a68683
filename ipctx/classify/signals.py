"""Each network as a row of numbers, of a size near 1."""

from collections.abc import Iterator, Sequence
from math import log1p

import numpy as np

from ipctx.classify.directories import DIRECTORIES, Matches, Tie, industry_of, is_telecom
from ipctx.classify.labels import INDUSTRY_IDS, Floats
from ipctx.classify.networks import TELLING_LISTS, Network
from ipctx.classify.ptr import KINDS
from ipctx.classify.survey import Survey

_REGISTRIES = ("afrinic", "apnic", "arin", "lacnic", "ripencc")
_ENTRY_KINDS = ("company", "listed", "university", "hospital", "government")
_MARKET_CAPS = ("Nano Cap", "Micro Cap", "Small Cap", "Mid Cap", "Large Cap", "Mega Cap")
_TRUST = {Tie.OPENING: 0.4, Tie.ABROAD: 0.7, Tie.HANDLE: 0.6, Tie.NAME: 1.0, Tie.DOMAIN: 1.0}
# AS numbers are given out in runs, so these edges tell a number's age and its registry.
_ASN_EDGES = (3000, 8000, 16000, 27000, 37000, 48000, 65536, 135000, 142000, 196608, 204000, 210000)
_ASN_EDGES_LATER = (262144, 270000, 327680, 393216, 398000)
# The model was trained on a directory of firms this large. Smaller ones are applied by rule.
SMALLEST_KNOWN_FIRM = 1001

# The sources whose absence must not read as zeros, each with a column that says it is there.
OPTIONAL = ("apnic-users", "as-relationships", "rir-delegations", "x4b-datacenter", *DIRECTORIES)


def signals_of(survey: Survey, networks: Sequence[Network]) -> Floats:
    present = [float(name in survey.sources) for name in OPTIONAL]
    totals = {org: list(_together(members)) for org, members in survey.members.items()}
    unmatched = list(_matched({}))
    rows = [
        [
            *present,
            *_own(network),
            *totals[survey.organisation[network.asn]],
            *(_matched(found) if (found := survey.matches.get(network.asn)) else unmatched),
        ]
        for network in networks
    ]
    return np.array(rows, np.float32)


def _space_and_use(ipv4: int, users: int, customers: int) -> Iterator[float]:
    yield log1p(ipv4 / 256) / 3
    yield log1p(users) / 5
    yield users > 0
    yield log1p(10 * users / (ipv4 + 256)) / 2
    yield log1p(customers) / 2
    yield customers > 0


def _own(network: Network) -> Iterator[float]:
    yield from _space_and_use(network.ipv4, network.users, network.customers)
    yield from (network.ipv4 == 0, network.ipv4 <= 256, network.ipv4 >= 65536, network.ipv6 > 0)
    yield from (log1p(network.ipv6) / 8, log1p(network.ranges) / 2, log1p(network.countries))
    yield log1p(network.ipv4 / 256 / network.ranges) / 3
    yield from (log1p(network.peers) / 3, log1p(len(network.providers)))
    yield from (bool(network.names), bool(network.handle))
    yield from (network.asn >= edge for edge in _ASN_EDGES + _ASN_EDGES_LATER)
    held = network.delegation
    yield from (held is not None and held.registry == name for name in _REGISTRIES)
    yield min(max(2020 - held.date // 10000, 0), 35) / 15 if held and held.date else 0
    for part in ("allocated", "assigned", "legacy", "own", *TELLING_LISTS[:2]):
        yield min(network.space[part] / (network.ipv4 or 1), 1)
    yield from (log1p(network.space[name]) / 2 for name in TELLING_LISTS[2:])
    yield from (log1p(network.ptrs[kind]) / 2 for kind in (*KINDS, "other"))


def _together(members: list[Network]) -> Iterator[float]:
    yield log1p(len(members) - 1)
    yield log1p(len({n.country for n in members}) - 1)
    yield from _space_and_use(
        sum(n.ipv4 for n in members),
        sum(n.users for n in members),
        sum(n.customers for n in members),
    )


def _matched(matches: Matches) -> Iterator[float]:
    industries = dict.fromkeys(INDUSTRY_IDS, 0.0)
    trust = dict.fromkeys(_ENTRY_KINDS, 0.0)
    telecom = 0.0
    scales = [0.0] * 6
    for kind, (tie, entry) in matches.items():
        if kind == "company" and (entry.staff_low or 0) < SMALLEST_KNOWN_FIRM:
            continue
        trust[kind] = weight = _TRUST[tie]
        if industry := industry_of(entry):
            industries[industry] += weight
        telecom = max(telecom, weight * is_telecom(entry))
        if kind == "company":
            scales[0] = weight * ((entry.staff_low or 0) > 5000)
            scales[1] = weight * ((entry.staff_low or 0) > 10000)
            scales[2] = weight * log1p((entry.staff_estimate or entry.staff_low or 0) / 1000)
        elif kind == "listed" and entry.scale in _MARKET_CAPS:
            scales[3] = weight * (_MARKET_CAPS.index(entry.scale) - 1) / 2
        elif kind == "hospital" and entry.scale:
            scales[4] = weight * log1p(int(entry.scale) / 100)
        elif kind == "government":
            scales[5] = weight * entry.sector.startswith(("Federal", "State"))
    yield from (*trust.values(), *(weight == 1 for weight in trust.values()), telecom, *scales)
    yield from industries.values()
