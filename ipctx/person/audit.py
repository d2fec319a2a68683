"""Attack a shipped model: can its file tell who was trained on?"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.metrics import roc_auc_score

from ipctx.bridge.features import network_signals
from ipctx.bridge.model_file import Head, PersonModel
from ipctx.bridge.perceptron import logits
from ipctx.errors import IpctxError
from ipctx.person.fitting import fit
from ipctx.person.membership import Floats, Rate, log_ratios, rate_at, true_label_odds
from ipctx.person.panel import PARTS, Mask, Panel, resolves
from ipctx.person.recipe import Recipe, recipe_of

FALSE_POSITIVE_RATES = (0.001, 0.01, 0.1)
_GROUPS = ("everyone", "rare")
# Shared among the two bounds of every rate, so that a model that leaks nothing fails 5% at most.
_RISK = 0.05 / (2 * len(FALSE_POSITIVE_RATES) * len(_GROUPS))


@dataclass(frozen=True)
class Attack:
    """The attack on one group of people. A rate is None where outsiders are too few to show it."""

    group: str
    members: int
    outsiders: int
    auc: float | None
    rates: dict[float, Rate | None]


@dataclass(frozen=True)
class Audit:
    recipe: Recipe
    attacks: tuple[Attack, ...]

    @property
    def least_epsilon(self) -> float:
        """The least epsilon that the attack's success allows, at 95% confidence."""
        rates = [rate for attack in self.attacks for rate in attack.rates.values() if rate]
        return max(rate.least_epsilon(self.recipe.delta) for rate in rates)

    def failure(self, max_lift: float) -> str | None:
        """Return why the model should not ship, if there is a reason."""
        stated, least = self.recipe.epsilon, self.least_epsilon
        if stated is not None and least > stated:
            return f"the attack shows an epsilon of {least:.2f} or more, not the {stated:g} stated"
        if least > math.log(max_lift):
            lift = f"{math.exp(least):.1f}"
            return f"the attack picks members out at least {lift} times as often as outsiders"
        return None


def audit(
    model: PersonModel,
    panel: Panel,
    shadows: int = 16,
    seed: int | None = None,
    on_shadow: Callable[[int], None] = lambda done: None,
) -> Audit:
    """Train shadows by the model's own recipe on parts of its panel, and compare it with them."""
    recipe = recipe_of(model)
    axes = [head.axis for head in model.heads]
    _check_panel(model, panel, recipe)
    random = np.random.default_rng(seed)
    # Everyone is inside the same number of shadows, and each is as large as the real training set.
    slots = np.arange(shadows) < round(shadows * PARTS["training"])
    inside = random.permuted(np.tile(slots[:, None], len(panel)), axis=0)
    seen = []
    for rows in inside:
        seen.append(_odds(fit(panel, rows, recipe, random).model, panel, axes))
        on_shadow(len(seen))
    target, ratios = _odds(model, panel, axes), np.zeros(len(panel))
    for axis in axes:
        rows = panel.labelled(axis)
        odds = np.array([shadow[axis] for shadow in seen])
        ratios[rows] += log_ratios(target[axis], odds, inside[:, rows])
    scored = np.any([panel.labelled(axis) for axis in axes], axis=0)
    groups = zip(_GROUPS, (scored, scored & _rare(panel)), strict=True)
    attacks = [_attack(name, ratios[rows], panel.parts["training"][rows]) for name, rows in groups]
    if not any(attacks[0].rates.values()):
        raise IpctxError("too few people in the panel have labels for an audit")
    return Audit(recipe, tuple(attacks))


def _check_panel(model: PersonModel, panel: Panel, recipe: Recipe) -> None:
    lacking = [name for name in recipe.signals if name not in panel.signals]
    lacking += [head.axis for head in model.heads if not panel.labelled(head.axis).any()]
    if lacking:
        raise IpctxError(f"this is not the model's panel: it has no {', '.join(lacking)}")
    if panel.synthetic and not model.synthetic:
        raise IpctxError("this is not the model's panel: it is synthetic, and the model is not")


def _odds(model: PersonModel, panel: Panel, axes: Sequence[str]) -> dict[str, Floats]:
    # The temperature is in the file, so an attacker can undo it.
    plain = replace(model, heads=tuple(Head(head.axis) for head in model.heads))
    outputs = logits(plain, panel.features)
    labelled = {axis: panel.labelled(axis) for axis in axes}
    return {
        axis: true_label_odds(outputs[axis][rows], panel.labels[axis][rows])
        for axis, rows in labelled.items()
    }


def _rare(panel: Panel) -> Mask:
    """Return who is alone with their seniority and function in a resolved class of organisation."""
    classes = [(v.size, network_signals(v)["ip_industry"]) for v in panel.vectors]
    cells = list(zip(classes, panel.labels["seniority"], panel.labels["function"], strict=True))
    counts = Counter(cells)
    pairs = zip(panel.vectors, cells, strict=True)
    return np.array([resolves(vector) and counts[cell] == 1 for vector, cell in pairs])


def _attack(group: str, ratios: Floats, member: Mask) -> Attack:
    members, outsiders = ratios[member], ratios[~member]
    auc = float(roc_auc_score(member, ratios)) if len(members) and len(outsiders) else None
    rates = {fpr: rate_at(fpr, members, outsiders, _RISK) for fpr in FALSE_POSITIVE_RATES}
    return Attack(group, len(members), len(outsiders), auc, rates)
