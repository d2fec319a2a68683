from itertools import pairwise

import pytest

from ipctx import Vector
from ipctx.cohorts import admissible
from ipctx.cohorts.suppression import plan
from ipctx.taxonomy import AXES, SIZES

HOME = Vector("residential", None, None)
FIRM_OF_FORTY = Vector("corporate", "11-50", 11, {"1810": 0.6})


def sources(releases):
    return {axis: release.source for axis, release in releases.items()}


def test_sets_grow_with_the_floor():
    def counts(axis):
        return [len(admissible(axis, floor)) for floor in [*SIZES.values(), None]]

    assert counts("seniority") == [0, 0, 0, 0, 0, 3, 4, 5, 5, 5]
    assert counts("function") == [0, 0, 0, 0, 0, 5, 8, 10, 10, 10]


@pytest.mark.parametrize("axis", AXES)
def test_a_lower_floor_admits_nothing_that_a_higher_one_forbids(axis):
    for low, high in pairwise([*SIZES.values(), None]):
        assert set(admissible(axis, low)) <= set(admissible(axis, high))


def test_a_firm_of_forty_emits_industry_only():
    (release,) = plan(FIRM_OF_FORTY, AXES).values()
    assert (release.value, release.admissible) == ("i:1810", AXES["industry"].ids)


def test_a_home_emits_the_models_axes_and_nothing_without_a_model():
    assert sources(plan(HOME, AXES)) == dict.fromkeys(AXES, "model")
    assert plan(HOME) == {}


def test_an_organisations_size_and_industry_never_come_from_the_model():
    bank = Vector("corporate", "1001-5000", 501, {"43": 0.8})
    assert list(sources(plan(bank, AXES)).values()) == ["model", "model", "network", "network"]
    assert plan(bank)["size"].value == "z:501-5000"


def test_the_floor_and_not_the_likeliest_size_decides_suppression():
    assert list(plan(Vector("corporate", "10001+", 201, {"43": 0.8}), AXES)) == ["size", "industry"]


def test_a_floor_of_one_with_no_organisation_emits_nothing():
    assert plan(Vector("unknown"), AXES) == {}


def test_the_strictest_floor_seen_applies_at_home():
    assert plan(HOME, AXES, earlier_floor=11) == {}
    assert list(plan(HOME, AXES, earlier_floor=501)) == ["seniority", "function"]


def test_an_unknown_axis_is_refused():
    with pytest.raises(ValueError, match="choose from seniority"):
        admissible("title", None)
