import json

import pytest

from ipctx import taxonomy
from ipctx.taxonomy import AXES, AXIS_OF


def urns(axis):
    return sorted(urn for segment in AXES[axis].segments for urn in segment.urns)


def test_the_axes_have_the_papers_lengths_and_distinct_ids():
    assert [len(axis.ids) for axis in AXES.values()] == [5, 10, 4, 20]
    assert len(AXIS_OF) == 39
    assert AXES["size"].ids == ("z:1-50", "z:51-500", "z:501-5000", "z:5001+")


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
def test_priors_sum_to_one(axis):
    assert sum(segment.prior for segment in axis.segments) == pytest.approx(1)


@pytest.mark.parametrize(("axis", "codes"), [("seniority", 10), ("function", 26)])
def test_every_linkedin_code_belongs_to_one_segment(axis, codes):
    assert urns(axis) == sorted(f"urn:li:{axis}:{code}" for code in range(1, codes + 1))


def test_each_of_the_nine_ranges_falls_in_the_segment_that_lists_its_urn():
    listed = {segment.id: " ".join(segment.urns) for segment in AXES["size"].segments}
    for size, start in taxonomy.SIZES.items():
        assert f"urn:li:staffCountRange:({start}," in listed[taxonomy.size_segment(size)]
    assert len(urns("size")) == 9


@pytest.mark.parametrize(
    ("staff", "size", "band"),
    [
        (0, "1", 0),
        (50, "11-50", 0),
        (51, "51-200", 1),
        (5000, "1001-5000", 2),
        (10**6, "10001+", 3),
    ],
)
def test_a_staff_count_falls_in_its_range_and_band(staff, size, band):
    assert (taxonomy.size_range(staff), taxonomy.size_band(staff)) == (size, band)


def test_the_description_is_plain_json_and_a_copy():
    described = taxonomy.describe()
    assert json.loads(json.dumps(described)) == described
    assert described["axes"]["industry"]["segments"][4] == {
        "id": "i:43",
        "label": "Financial Services",
        "prior": described["industry_prior"]["43"],
        "urns": ["urn:li:industry:43"],
        "iab": "310",
    }
    described["industry_prior"].clear()
    assert len(taxonomy.describe()["industry_prior"]) == 20
