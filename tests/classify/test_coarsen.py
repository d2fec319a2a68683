import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipctx import IpctxError, Vector
from ipctx.classify import build
from ipctx.classify.coarsen import BARE, coarsen
from ipctx.taxonomy import INDUSTRIES, SIZES, size_band
from ipctx.vector import UNKNOWN

COMMON = Vector("corporate", "1001-5000", 501, {"43": 0.8}, 0.9)


def random_claims(seed, count, variety):
    draw = random.Random(seed)
    claims = []
    for _ in range(count):
        size = draw.choice(list(SIZES)[-variety:])
        floor = draw.choice([low for low in SIZES.values() if low <= SIZES[size]][-variety:])
        first, second = draw.sample(list(INDUSTRIES)[: variety + 1], 2)
        industry = draw.choice([{}, {first: 0.8}, {first: 0.4}, {first: 0.6, second: 0.2}])
        vector = Vector("corporate", size, floor, industry, draw.choice([0.5, 0.7, 0.9]))
        claims.append((draw.randrange(count), vector))
    return claims


@given(st.integers(0, 999), st.integers(60, 250), st.integers(1, 9), st.integers(1, 30))
def test_every_vector_has_its_crowd_and_says_nothing_new(seed, count, variety, min_crowd):
    claims = random_claims(seed, count, variety)
    served = coarsen(claims, min_crowd)
    crowds = Counter(v for _, v in {(claim[0], served[claim]) for claim in claims})
    assert min(crowds.values()) >= min_crowd
    for (_, claimed), vector in served.items():
        assert vector.egress == "corporate"
        assert vector.staff_floor <= claimed.staff_floor
        assert vector.confidence <= claimed.confidence
        assert all(p <= claimed.industry.get(group, 0) for group, p in vector.industry.items())
        assert not vector.size or size_band(SIZES[vector.size]) == size_band(SIZES[claimed.size])


def test_the_order_of_claims_does_not_matter():
    claims = random_claims(1, 400, 4)
    assert coarsen(claims, 10) == coarsen(reversed(claims), 10)


def test_a_rare_vector_joins_the_nearest_crowd_which_loses_nothing():
    rare = (99, Vector("corporate", "1001-5000", 1001, {"43": 0.8}, 0.9))
    served = coarsen([*((n, COMMON) for n in range(30)), rare], 30)
    assert set(served.values()) == {COMMON}


def test_one_that_fits_nowhere_is_joined_by_just_enough_others():
    odd = (99, Vector("corporate", "2-10", 1, {"27": 0.4}, 0.5))
    served = coarsen([*((n, COMMON) for n in range(70)), odd], 30)
    assert Counter(served.values()) == {BARE: 30, COMMON: 41}


def test_many_networks_of_one_organisation_are_no_crowd():
    claims = [(1, claim[1]) for claim in random_claims(2, 100, 3)]
    assert set(coarsen(claims, 2).values()) == {UNKNOWN}


def test_an_override_is_coarsened_like_any_verdict(world):
    world.colleges(70)
    rows = (f"11.16.{n}.0/24,corporate,10001+,201" for n in range(40))
    world.add("overrides/ours.csv", "network,egress,size,industry", *rows)
    index = world.index(min_crowd=30)
    vector = index.lookup("11.16.0.1")
    assert (vector.egress, vector.industry) == ("corporate", {})
    assert index.about.smallest_crowd >= 30


def test_too_few_organisations_are_unknown_with_a_warning(world, caplog):
    assert world.index(min_crowd=30).lookup("11.1.0.1") == UNKNOWN
    assert "--min-crowd" in caplog.text


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (lambda vector: vector, "only 1 share"),
        (lambda _: Vector("corporate", None, 10001), "floor"),
    ],
)
def test_the_build_checks_what_coarsening_did(world, monkeypatch, faulty, cause):
    monkeypatch.setattr(build, "coarsen", lambda claims, _: {c: faulty(c[1]) for c in claims})
    with pytest.raises(IpctxError, match=cause):
        world.index(min_crowd=2)
