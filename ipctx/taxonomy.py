"""The closed vocabularies of x_ip."""

from bisect import bisect_right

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


def size_range(staff: int) -> str:
    """Return the one of the nine ranges that holds a staff count."""
    return list(SIZES)[max(bisect_right(list(SIZES.values()), staff) - 1, 0)]


def size_band(staff: int) -> int:
    """Return the position of the one of the four bands that holds a staff count."""
    return max(bisect_right(SIZE_BAND_STARTS, staff) - 1, 0)
