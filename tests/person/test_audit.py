"""The audit, on synthetic panels only."""

from dataclasses import replace

import numpy as np
import pytest

from ipctx.bridge.synthetic import synthetic_model
from ipctx.errors import IpctxError
from ipctx.person.panel import read_panel
from ipctx.person.recipe import Recipe
from ipctx.taxonomy import AXES
from tests.person.panels import save, synthetic_rows

pytestmark = pytest.mark.heavy

OVERFITTED = Recipe(None, hidden=64, epochs=60)


def audit(model, panel):
    from ipctx.person.audit import audit as attack

    return attack(model, panel, shadows=6, seed=0)


def model_of(panel, recipe):
    from ipctx.person.training import train

    return train(panel, recipe, seed=0).model


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    rows = synthetic_rows(1500, AXES, strength=0.7)
    return read_panel(save(tmp_path_factory.mktemp("audit") / "synthetic.csv", rows))


@pytest.fixture(scope="module")
def overfitted(panel):
    return model_of(panel, OVERFITTED)


@pytest.fixture(scope="module")
def caught(overfitted, panel):
    return audit(overfitted, panel)


def test_a_deliberately_overfitted_model_is_caught_at_a_low_false_positive_rate(caught, panel):
    everyone, rare = caught.attacks
    assert everyone.members == panel.parts["training"].sum()
    assert everyone.rates[0.01].tpr_low > 0.1
    assert everyone.rates[0.001] is None
    assert 0 < rare.members < everyone.members / 4
    assert rare.auc > 0.75
    assert "times as often as outsiders" in caught.failure(1.5)


def test_a_stated_epsilon_that_the_attack_disproves_fails_whatever_lift_is_allowed(caught):
    assert caught.failure(1000) is None
    assert "not the 1 stated" in replace(caught, recipe=Recipe(1.0)).failure(1000)


def test_the_same_network_with_dp_sgd_passes(panel):
    found = audit(model_of(panel, Recipe(hidden=OVERFITTED.hidden)), panel)
    assert found.attacks[0].rates[0.01].tpr < 0.06
    assert found.failure(1.5) is None


def test_the_attack_finds_nothing_when_the_members_are_named_at_random(overfitted, panel):
    order = np.random.default_rng(0).permutation(len(panel))
    shuffled = replace(panel, parts={part: rows[order] for part, rows in panel.parts.items()})
    found = audit(overfitted, shuffled)
    assert found.least_epsilon == 0
    assert found.attacks[0].auc == pytest.approx(0.5, abs=0.05)


def test_a_panel_that_cannot_be_the_models_is_refused(overfitted, panel):
    with pytest.raises(IpctxError, match="not the model's panel: it has no platform"):
        audit(overfitted, replace(panel, signals=panel.signals[1:]))
    with pytest.raises(IpctxError, match="it is synthetic, and the model is not"):
        audit(replace(overfitted, synthetic=False), panel)


@pytest.mark.parametrize(
    ("notes", "cause"),
    [
        ({}, "does not say how it was trained"),
        ({"recipe": {"format": 1, "signals": ["gpu"], "epochs": "many"}}, "does not say how"),
        ({"recipe": {"format": 2}}, "version 2, not 1; upgrade ipctx"),
    ],
)
def test_a_model_without_a_recipe_that_can_be_repeated_is_refused(panel, notes, cause):
    with pytest.raises(IpctxError, match=cause):
        audit(replace(synthetic_model(), notes=notes), panel)
