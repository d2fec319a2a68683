import json
import math
from collections import Counter
from random import Random

import pytest

from data_loaders.errors import SourceError
from examples.cohorts.market import person
from ipctx import Vector
from ipctx.cohorts import study
from ipctx.cohorts.anonymity import WEIGHTS, average, curves
from ipctx.cohorts.openrtb import label
from tests.conftest import run_ipctx


@pytest.fixture(scope="module")
def claims():
    return list(study.check_paper())


def test_those_unique_with_no_label_are_the_one_person_firms(claims):
    assert WEIGHTS.sum() == pytest.approx(1)
    assert claims[0].low == claims[0].high == pytest.approx(0.162 * math.log(2) / math.log(20))


def test_the_other_figures_lie_in_their_known_ranges(claims):
    ranges = [(16.1, 16.6), (74.3, 76.5), (36.7, 37.7), (4.45, 4.6), (3.2, 4.3)]
    ranges += [(3.75, 3.75), (3.75, 3.75), (12.45, 12.45), (13.2, 13.2)]
    for claim, (low, high) in zip(claims[1:], ranges, strict=True):
        assert low - 0.06 < claim.low * 100 <= claim.high * 100 < high + 0.06, claim


def test_only_the_small_sets_under_definition_1_do_not_reproduce(claims):
    missed = [(claim.scheme, claim.measure) for claim in claims if not claim.reproduces]
    assert missed == [(study.DEFINITION_1, "under_ten")]


@pytest.mark.parametrize("all_axes", [False, True])
def test_the_exact_sums_match_firms_drawn_through_the_real_mechanism(all_axes):
    random, staff, firms = Random(1), 60, 200
    # A firm of 60 that is served too high a floor.
    vector = Vector("corporate", "51-200", 501, {"43": 0.8}, 0.9)
    sizes = Counter()
    for _ in range(firms):
        labels = (label(random.randbytes(32), "id", vector, person(random)) for _ in range(staff))
        seen = Counter(tuple(each[: 4 if all_axes else 2]) for each in labels)
        for size in seen.values():
            sizes[size] += size / staff / firms
    exact = curves(study.our_scheme(3, {51: {501: 1}}, all_axes=all_axes))
    assert sizes[1] == pytest.approx(exact.unique[staff - 1], abs=0.015)
    under_ten = sum(sizes[size] for size in range(10))
    assert under_ten == pytest.approx(exact.under_ten[staff - 1], abs=0.03)


def test_overstated_floors_expose_staff_in_proportion_and_understated_ones_do_not():
    def unique(row):
        return average(curves(study.our_scheme(3, {11: row})).unique, 20, 50)

    assert unique({1: 5, 11: 5}) == 0
    assert unique({None: 1}) > 0.3
    assert unique({11: 19, None: 1}) == pytest.approx(unique({None: 1}) / 20)


def test_a_range_with_no_row_borrows_the_next_larger():
    scheme = study.our_scheme(3, {501: {501: 1}})
    assert scheme(20) == scheme(600) != scheme(6000) == study.our_scheme(3, {})(6000)


def test_a_joint_cell_can_hold_far_fewer_than_k():
    first = next(study.occupancy(3))
    assert (first.staff_floor, first.cells) == (501, 15)
    assert first.smallest_true == pytest.approx(501 * 0.07 * 0.10)
    assert first.smallest_true < first.smallest_emitted < 30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "format 2 is not one"),
        ('{"format": 1, "counts": {"12": {"1": 1}}}', "not counts"),
        ('{"format": 1, "counts": {"11": {"7": 1}}}', "not counts"),
        ('{"format": 1, "counts": {"11": {"1": -1}}}', "not counts"),
        ('{"format": 1, "counts": {"11": {"1": 0}}}', "no organisation"),
        ("[", "not counts"),
    ],
)
def test_a_bad_file_of_floor_errors_is_refused(tmp_path, text, cause):
    (tmp_path / "errors").write_text(text)
    with pytest.raises(SourceError, match=cause):
        study.read_floor_errors(tmp_path / "errors")


def test_the_command_reports_the_miss_and_the_thin_rows(tmp_path):
    errors = {"format": 1, "counts": {"11": {"1": 90, "null": 10}, "51": {"11": 3}}}
    (tmp_path / "errors").write_text(json.dumps(errors))
    done = run_ipctx("cohorts", "simulate", "--floor-errors", tmp_path / "errors")
    assert done.stdout.count("DOES NOT REPRODUCE") == 1
    assert study.OURS_MEASURED in done.stdout
    assert "51-200 staff (3)" in done.stderr
    assert "11-50" not in done.stderr


@pytest.mark.heavy
def test_the_plot_shows_every_scheme(tmp_path):
    done = run_ipctx("cohorts", "simulate", "--json", "--plot", tmp_path / "plot.svg")
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    schemes = [row["scheme"] for row in rows if row["kind"] == "scheme"]
    assert len(schemes) >= 6
    assert all(name in (tmp_path / "plot.svg").read_text() for name in schemes)
