"""The closed vocabularies of x_ip and of cohorts, and the fixed priors over them."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

# Raise this when an id, an order or a prior changes: coins, models and stored labels depend on all
# three. `python -m ipctx.bridge.build` copies the tables into the JavaScript.
VERSION = 1

EGRESS = ("corporate", "residential", "cellular", "hosting", "sase", "relay", "vpn", "unknown")

CONFIDENCES = (0.0, 0.5, 0.7, 0.9)

# LinkedIn's nine staff-count ranges, each with its lower end.
SIZES = {
    "1": 1,
    "2-10": 2,
    "11-50": 11,
    "51-200": 51,
    "201-500": 201,
    "501-1000": 501,
    "1001-5000": 1001,
    "5001-10000": 5001,
    "10001+": 10001,
}

# The lower ends of the four bands that cohorts use.
SIZE_BAND_STARTS = (1, 51, 501, 5001)

# The top-level groups of LinkedIn Industry Codes V2.
INDUSTRIES = {
    "14": "Hospitals and Health Care",
    "25": "Manufacturing",
    "27": "Retail",
    "28": "Entertainment Providers",
    "43": "Financial Services",
    "48": "Construction",
    "59": "Utilities",
    "75": "Government Administration",
    "91": "Consumer Services",
    "116": "Transportation, Logistics, Supply Chain and Storage",
    "133": "Wholesale",
    "201": "Farming, Ranching, Forestry",
    "332": "Oil, Gas, and Mining",
    "1594": "Technology, Information and Media",
    "1757": "Real Estate and Equipment Rental Services",
    "1810": "Professional Services",
    "1905": "Holding Companies",
    "1912": "Administrative and Support Services",
    "1999": "Education",
    "2190": "Accommodation Services",
}

# Each industry's share of US employment: BLS Occupational Employment and Wage Statistics, May
# 2024, whose twenty sectors match these groups one to one. The survey leaves out most farms.
INDUSTRY_PRIOR = {
    "14": 0.150,
    "25": 0.083,
    "27": 0.101,
    "28": 0.017,
    "43": 0.040,
    "48": 0.053,
    "59": 0.004,
    "75": 0.065,
    "91": 0.029,
    "116": 0.048,
    "133": 0.039,
    "201": 0.003,
    "332": 0.004,
    "1594": 0.019,
    "1757": 0.016,
    "1810": 0.070,
    "1905": 0.018,
    "1912": 0.060,
    "1999": 0.089,
    "2190": 0.092,
}

# A value is admissible in an organisation if at least this many of its staff should hold it.
MIN_CELL = 30

# Campaigns of these kinds must not use the axes that are marked `restricted`.
RESTRICTED_CATEGORIES = ("housing", "employment", "credit")


@dataclass(frozen=True)
class Segment:
    """One value of an axis.

    Attributes:
        id: Its name in a bid request, such as `z:51-500`.
        prior: Its share of all employees.
        urns: The LinkedIn targeting values that it stands for.
        iab: The nearest node of IAB Audience Taxonomy 1.1, if there is one.
    """

    id: str
    label: str
    prior: float
    urns: tuple[str, ...]
    iab: str | None


@dataclass(frozen=True)
class Axis:
    """One attribute of a cohort. `restricted` axes describe the person, not the employer."""

    name: str
    restricted: bool
    segments: tuple[Segment, ...]

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(segment.id for segment in self.segments)


# Each row: id, label, prior, LinkedIn codes, IAB node.
_Row = tuple[str, str, float, tuple[int | str, ...], int | None]

# These priors are the paper's assumption, not a measurement.
_SENIORITY: list[_Row] = [
    ("s:ic", "Individual contributor", 0.75, (1, 2, 3, 4), None),
    ("s:manager", "Manager", 0.13, (5,), 26),
    ("s:director", "Director", 0.07, (6,), 26),
    ("s:vp", "Vice president", 0.03, (7,), 26),
    ("s:executive", "Executive or owner", 0.02, (8, 9, 10), 26),
]

# Priors: the same BLS survey's occupations, grouped and rounded. Operations takes the remainder.
_FUNCTION: list[_Row] = [
    ("f:operations", "Operations and front line", 0.43, (18, 20, 21, 22), None),
    ("f:support", "Administration and support", 0.12, (2, 26), 28),
    ("f:healthcare", "Health care", 0.11, (11,), 30),
    ("f:public", "Education and public service", 0.10, (5, 7, 17), None),
    ("f:sales", "Sales and business development", 0.10, (4, 6, 9, 23, 25), 275),
    ("f:it", "IT and product", 0.04, (13, 19), 288),
    ("f:engineering", "Engineering and research", 0.03, (8, 24), 30),
    ("f:finance", "Finance and accounting", 0.03, (1, 10), 270),
    ("f:marketing", "Marketing, media and design", 0.02, (3, 15, 16), 274),
    ("f:hr-legal", "Human resources and legal", 0.02, (12, 14), 30),
]

# Priors: US Census Statistics of U.S. Businesses, 2022.
_SIZE: list[_Row] = [
    ("z:1-50", "1 to 50 staff", 0.26, ("(1,1)", "(2,10)", "(11,50)"), 276),
    ("z:51-500", "51 to 500 staff", 0.20, ("(51,200)", "(201,500)"), 276),
    ("z:501-5000", "501 to 5,000 staff", 0.18, ("(501,1000)", "(1001,5000)"), 272),
    ("z:5001+", "Over 5,000 staff", 0.36, ("(5001,10000)", "(10001,2147483647)"), 272),
]

_INDUSTRY_IAB = {
    "14": 312,
    "25": 319,
    "27": 329,
    "28": 308,
    "43": 310,
    "48": 336,
    "59": 325,
    "75": 31,
    "116": 316,
    "201": 317,
    "332": 325,
    "1594": 330,
    "1757": 327,
    "1810": 30,
    "1999": 307,
    "2190": 313,
}
_INDUSTRY: list[_Row] = [
    (f"i:{code}", label, INDUSTRY_PRIOR[code], (code,), _INDUSTRY_IAB.get(code))
    for code, label in INDUSTRIES.items()
]


def _axis(name: str, facet: str, rows: list[_Row], *, restricted: bool) -> Axis:
    segments = (
        Segment(
            key,
            label,
            prior,
            tuple(f"urn:li:{facet}:{code}" for code in codes),
            str(iab) if iab else None,
        )
        for key, label, prior, codes, iab in rows
    )
    return Axis(name, restricted, tuple(segments))


AXES = {
    "seniority": _axis("seniority", "seniority", _SENIORITY, restricted=True),
    "function": _axis("function", "function", _FUNCTION, restricted=True),
    "size": _axis("size", "staffCountRange", _SIZE, restricted=False),
    "industry": _axis("industry", "industry", _INDUSTRY, restricted=False),
}

# The name of each segment's axis.
AXIS_OF = {key: axis.name for axis in AXES.values() for key in axis.ids}


def size_range(staff: int) -> str:
    """Return the one of the nine ranges that holds a staff count."""
    return list(SIZES)[max(bisect_right(list(SIZES.values()), staff) - 1, 0)]


def size_band(staff: int) -> int:
    """Return the position of the one of the four bands that holds a staff count."""
    return max(bisect_right(SIZE_BAND_STARTS, staff) - 1, 0)


def size_segment(size: str) -> str:
    """Return the id of the size segment that holds one of the nine ranges."""
    return AXES["size"].ids[size_band(SIZES[size])]


def describe() -> dict[str, Any]:
    """Return the whole taxonomy as plain data, as `GET /v1/taxonomy` gives it."""
    return {
        "version": VERSION,
        "egress": list(EGRESS),
        "confidence": list(CONFIDENCES),
        "sizes": dict(SIZES),
        "industries": dict(INDUSTRIES),
        "industry_prior": dict(INDUSTRY_PRIOR),
        "min_cell": MIN_CELL,
        "restricted_categories": list(RESTRICTED_CATEGORIES),
        "axes": {
            axis.name: {
                "restricted": axis.restricted,
                "segments": [
                    {**vars(segment), "urns": list(segment.urns)} for segment in axis.segments
                ],
            }
            for axis in AXES.values()
        },
    }
