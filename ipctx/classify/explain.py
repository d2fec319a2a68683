"""The evidence behind one address's vector, for the operator."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path
from typing import Any

from data_loaders.evidence import Ptr, Span
from ipctx.classify.beliefs import believe
from ipctx.classify.inputs import open_inputs
from ipctx.classify.labels import INDUSTRY_IDS, ROLES, SIZE_NAMES, label_of, own_labels
from ipctx.classify.layers import Ground
from ipctx.classify.model import load_model
from ipctx.classify.networks import Network
from ipctx.classify.precedence import PRECEDENCE
from ipctx.classify.survey import Survey, take_survey
from ipctx.classify.verdicts import judge
from ipctx.collector import uncollected
from ipctx.index.reader import Index
from ipctx.taxonomy import INDUSTRIES

_MOST_SHOWN = 10


def explain_address(
    version: int, value: int, sources: Path, index: Index, model_file: Path | None = None
) -> dict[str, Any]:
    """Work an address's verdict out again from the sources, and set it beside what is served."""
    inputs, model, labels = open_inputs(sources), load_model(model_file), own_labels()
    with uncollected():
        survey = take_survey(inputs)
        networks = list(survey.networks.values())
        beliefs = believe(model, survey, networks, labels)
        ground = Ground(inputs, survey, judge(survey, networks, beliefs, model.calibration, labels))
        covering = [
            {"rule": name, "range": _range(span), "basis": v.basis, "vector": v.vector.to_dict()}
            for name, layer in PRECEDENCE
            for span, v in [pair for pair in layer(ground) if _holds(pair[0], version, value)][-1:]
        ]
    origins = []
    for asn in survey.routing.at(version, value):
        role, industry, size = (head[list(survey.networks).index(asn)] for head in beliefs)
        believed = {
            "role": _leading(ROLES, role.tolist()),
            "industry": _leading([INDUSTRIES[i] for i in INDUSTRY_IDS], industry.tolist()),
            "size": _leading(SIZE_NAMES, size.tolist()),
        }
        origins.append({**_facts(survey, survey.networks[asn]), "beliefs": believed})
    nearby = [
        ptr.name
        for ptr in inputs.read("reverse-dns", Ptr)
        if ptr.version == version and (ptr.address ^ value) >> (8 if version == 4 else 80) == 0
    ]
    return {
        "address": _address(version, value),
        "served": index.vectors[index.code(version, value)].to_dict(),
        "index": {"version": index.version, "starter": index.about.starter},
        "rules": covering,
        "origins": origins,
        "ptr_names": nearby[:_MOST_SHOWN],
    }


def _holds(span: Span, version: int, value: int) -> bool:
    return span.version == version and span.first <= value <= span.last


def _address(version: int, value: int) -> str:
    return str(IPv4Address(value) if version == 4 else IPv6Address(value))


def _range(span: Span) -> str:
    return f"{_address(span.version, span.first)}-{_address(span.version, span.last)}"


def _leading(names: Sequence[str], shares: Sequence[float]) -> dict[str, float]:
    ranked = sorted(zip(shares, names, strict=True), reverse=True)[:3]
    return {name: round(share, 2) for share, name in ranked if share >= 0.005}


def _facts(survey: Survey, network: Network) -> dict[str, Any]:
    label, held = label_of(network, own_labels()), network.delegation
    facts = {
        "asn": network.asn,
        "names": network.names,
        "handle": network.handle,
        "country": network.country,
        "domain": network.domain,
        "siblings": [n.asn for n in survey.siblings(network.asn) if n is not network][:_MOST_SHOWN],
        "delegated": held and f"{held.registry} {held.date or ''}".strip(),
        "ipv4_addresses": network.ipv4,
        "ipv4_of_which": dict(+network.space),
        "ipv6_48s": network.ipv6,
        "users": network.users,
        "providers": len(network.providers),
        "customers": network.customers,
        "peers": network.peers,
        "peeringdb_types": network.declared and network.declared.types,
        "ptr_kinds": dict(network.ptrs),
        "directories": [
            f"{kind} {entry.name} ({entry.sector or entry.country}), by {tie.name.lower()}"
            for kind, (tie, entry) in survey.matches.get(network.asn, {}).items()
        ],
        "model_label": label and {k: v for k, v in asdict(label).items() if v not in ("", ())},
    }
    return {name: fact for name, fact in facts.items() if fact}


def as_text(account: Mapping[str, Any]) -> str:
    # Names come from other people's files, and must not be able to drive a terminal.
    return "\n".join("".join(filter(str.isprintable, line)) for line in _lines(account))


def _lines(account: Mapping[str, Any]) -> Iterator[str]:
    which = "the starter index" if account["index"]["starter"] else "the index"
    yield f"{account['address']}, as {which} serves it:"
    yield f"  {json.dumps(account['served'])}"
    yield ""
    yield "Rules that cover it; the first decides:" if account["rules"] else "It is not routed."
    for rule in account["rules"]:
        basis = "" if rule["basis"] == rule["rule"] else f", {rule['basis']}"
        yield f"  {rule['rule']}{basis}: {rule['range']}"
        yield f"    {json.dumps(rule['vector'])}"
    if account["rules"] and account["rules"][0]["vector"] != account["served"]:
        yield "  The index says otherwise: it was coarsened, or built from other sources."
    for origin in account["origins"]:
        yield ""
        yield f"AS{origin['asn']}"
        believed = {f"likely {head}": shares for head, shares in origin["beliefs"].items()}
        for name, fact in {**origin, **believed}.items():
            if name not in ("asn", "beliefs"):
                yield f"  {name.replace('_', ' '):<17}{_plain(fact)}"
    if account["ptr_names"]:
        yield ""
        yield f"PTR names nearby: {_plain(account['ptr_names'])}"


def _plain(fact: Any) -> str:
    if isinstance(fact, dict):
        return "; ".join(f"{name} {_plain(part)}" for name, part in fact.items())
    if isinstance(fact, list | tuple):
        return "; ".join(map(str, fact))
    return f"{fact:,}" if type(fact) is int else str(fact)
