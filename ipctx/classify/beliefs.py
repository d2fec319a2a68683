"""The model's beliefs, revised by the evidence that it was not trained on."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ipctx.classify.directories import Tie, industry_of
from ipctx.classify.labels import (
    INDUSTRY_IDS,
    ROLES,
    Floats,
    Label,
    label_of,
    one_of,
    role_shares,
    size_spread,
)
from ipctx.classify.model import Beliefs, Model
from ipctx.classify.networks import Network
from ipctx.classify.signals import SMALLEST_KNOWN_FIRM
from ipctx.classify.survey import Survey
from ipctx.classify.tables import table
from ipctx.taxonomy import size_range

# How much of a belief a label takes over: one that the labeller was sure of, and a guess.
_SURE, _GUESS = 0.75, 0.35
# A sibling's label counts for less. A firm's ASes share its trade more often than their role.
_SIBLING_ROLE, _SIBLING_FIRM = 0.4, 0.8
# How far off, in ranges, a known size and an estimated one are taken to be. They are wide because
# a labeller knows the group, while the staff behind an AS may be one subsidiary's.
_KNOWN_WIDTH, _ESTIMATED_WIDTH = 0.8, 1.2


def believe(
    model: Model, survey: Survey, networks: Sequence[Network], labels: dict[int, Label]
) -> Beliefs:
    """Return the beliefs about some networks, among which are all the siblings of each."""
    return revise(model.predict(survey, networks), survey, networks, labels)


def revise(
    beliefs: Beliefs, survey: Survey, networks: Sequence[Network], labels: dict[int, Label]
) -> Beliefs:
    revised = Beliefs(*(head.copy() for head in beliefs))
    for network, *heads in zip(networks, *revised, strict=True):
        belief = Beliefs(*heads)
        if network.declared:
            _heed_declaration(belief, network.declared.types)
        if small := _small_firm(survey, network):
            _heed_firm(belief, small, 0.6)
        if label := label_of(network, labels):
            _heed(belief, label, 1, 1)
        else:
            known = [x for n in survey.siblings(network.asn) if (x := label_of(n, labels))][:8]
            for label in known:
                _heed(belief, label, _SIBLING_ROLE / len(known), _SIBLING_FIRM / len(known))
    return revised


def _blend(belief: Floats, other: Floats, share: float) -> None:
    belief += share * (other - belief)


def _multiply(belief: Floats, odds: Floats) -> None:
    belief *= odds
    belief /= belief.sum()


def _heed(belief: Beliefs, label: Label, role_weight: float, firm_weight: float) -> None:
    trust = _SURE if label.sure else _GUESS
    _blend(belief.role, role_shares(label.role), trust * role_weight)
    _heed_firm(belief, label, (_SURE + trust) / 2 * firm_weight)


def _heed_firm(belief: Beliefs, label: Label, trust: float) -> None:
    if label.industry:
        _blend(belief.industry, one_of(label.industry, INDUSTRY_IDS), trust)
    if label.size:
        # The model and the labeller read the same name, so the model's word counts for half.
        agreed = np.sqrt(belief.size + np.float32(1e-3))
        width = _KNOWN_WIDTH if label.size_known else _ESTIMATED_WIDTH
        _multiply(agreed, size_spread(label.size, width))
        _blend(belief.size, agreed, min(trust / _SURE, 1))


def _small_firm(survey: Survey, network: Network) -> Label | None:
    tie, entry = survey.matches.get(network.asn, {}).get("company", (Tie.OPENING, None))
    if entry is None or tie < Tie.NAME or (entry.staff_low or 0) >= SMALLEST_KNOWN_FIRM:
        return None
    size = size_range(entry.staff_low) if entry.staff_low else ""
    return Label("", industry_of(entry) or "", size)


@cache
def _declared_odds() -> dict[str, tuple[Floats, Floats]]:
    return {
        row["type"]: (
            np.array([row[role] for role in ROLES], np.float32),
            3 * one_of(row["industry"], INDUSTRY_IDS) + np.float32(1),
        )
        for row in table("peering-types")
    }


def _heed_declaration(belief: Beliefs, types: tuple[str, ...]) -> None:
    known = [odds for name in types if (odds := _declared_odds().get(name.lower()))]
    for role_odds, industry_odds in known:
        _multiply(belief.role, role_odds ** np.float32(1 / len(known)))
        _multiply(belief.industry, industry_odds)
