"""The fixtures import torch's users late, so that every test is collectable without it."""

import pytest

from ipctx.person.panel import read_panel
from ipctx.person.recipe import Recipe
from ipctx.taxonomy import AXES
from tests.person.panels import save, synthetic_rows


@pytest.fixture(scope="package")
def planted_file(tmp_path_factory):
    rows = synthetic_rows(4000, AXES, strength=0.85)
    return save(tmp_path_factory.mktemp("person") / "synthetic.csv", rows)


@pytest.fixture(scope="package")
def planted(planted_file):
    return read_panel(planted_file)


@pytest.fixture(scope="package")
def trained(planted):
    from ipctx.person.training import train

    return train(planted, Recipe(), version=7, seed=0)
