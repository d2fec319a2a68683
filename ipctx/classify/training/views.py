"""The same networks as seen with fewer sources, so that the model holds up without any of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from data_loaders.catalogue import SOURCES
from ipctx.classify.inputs import Inputs
from ipctx.classify.labels import Floats
from ipctx.classify.routing import Routing
from ipctx.classify.signals import signals_of
from ipctx.classify.survey import Survey, take_survey
from ipctx.classify.tokens import Bags, bags_of, text_of

DEFAULT_SOURCES = frozenset(name for name, source in SOURCES.items() if source.access == "default")
# The first views are those that users have: every source, the default ones, and the starter's.
SHIPPED_VIEWS = 3


@dataclass(frozen=True)
class View:
    """The model's raw input for the labelled ASes, in order, from some of the sources."""

    name: str
    bags: Bags
    signals: Floats
    organisations: NDArray[np.int64]


def with_handles(survey: Survey) -> Routing:
    """Return the routing table as iptoasn words it: by handle, except in LACNIC's region."""
    described = {}
    for asn, route in survey.routing.described.items():
        if network := survey.networks.get(asn):
            handle = network.handle.upper()
            if handle.endswith("-AP"):
                handle = f"{handle} {route.name}"
            described[asn] = route._replace(name=handle or route.name, country=network.country)
    return replace(survey.routing, described=described)


def _surveys(inputs: Inputs, full: Survey) -> Iterator[tuple[str, Survey]]:
    yield "all", full
    terse, nameless = with_handles(full), replace(full.routing, described={})
    for name, sources, routing in (
        ("default", DEFAULT_SOURCES, terse),
        ("routes", {"routes"}, full.routing),
        ("no users", SOURCES.keys() - {"apnic-users", "x4b-datacenter", "dotgov"}, nameless),
        ("handles", {"routes", "pdl-companies", "as-relationships"}, terse),
        ("nameless", {"routes", "apnic-users", "universities"}, nameless),
    ):
        yield name, take_survey(inputs.only(sources), routing)


def views_of(inputs: Inputs, full: Survey, asns: list[int]) -> Iterator[View]:
    for name, survey in _surveys(inputs, full):
        networks = [survey.networks[asn] for asn in asns]
        organisations = np.array([survey.organisation[asn] for asn in asns])
        bags = bags_of(map(text_of, networks))
        yield View(name, bags, signals_of(survey, networks), organisations)
