"""A synthetic market, noised by the real mechanism.

    python examples/cohorts/market.py FOLDER

writes requests.jsonl, clicks.csv and conversions.csv there, the same on every run.
"""

import csv
import json
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

from ipctx import Vector
from ipctx.cohorts import randomise
from ipctx.cohorts.openrtb import label, user_data
from ipctx.taxonomy import AXES

PRIORS = {name: [segment.prior for segment in axis.segments] for name, axis in AXES.items()}
HOME = Vector("residential", None, None, {}, 0.9)
OFFICE = Vector("corporate", "1001-5000", 501, {"43": 0.8}, 0.9)

# How often the person model gives a device the same answer on another site.
STABILITY = 0.8
# Each publisher's share of forged labels, and how it forges them.
PUBLISHERS = {
    "news.example": (0, None),
    "tech.example": (0, None),
    "trade.example": (0, None),
    "inflates.example": (0.2, "executive"),
    "invents.example": (0.6, "random"),
}


def person(random, priors=PRIORS):
    """Return what the model says of one device."""
    return {axis: random.choices(AXES[axis].ids, prior)[0] for axis, prior in priors.items()}


def noised(random, values):
    """Return the segments that a site with its own secret emits."""
    secret = random.randbytes(32)
    return [randomise(secret, "id", value) for value in values.values()]


def both_sides(random, forged=0, how=None, priors=PRIORS):
    """Return one person's values, the publisher's label and the advertiser's."""
    first, other = person(random, priors), person(random, priors)
    second = {axis: (first if random.random() < STABILITY else other)[axis] for axis in first}
    impression = noised(random, first)
    if random.random() < forged:
        # Random labels have the right shares overall, so only the pairing can show them up.
        invented = noised(random, person(random, priors))
        impression = invented if how == "random" else ["s:executive", *impression[1:]]
    return first, impression, noised(random, second)


def requests(random, visitors):
    """Yield bid requests. Executives load ten times as many pages, which must not count."""
    for _ in range(visitors):
        values, shared_id = person(random), random.randbytes(16).hex()
        network = OFFICE if random.random() < 0.2 else HOME
        emissions = label(random.randbytes(32), shared_id, network, values)
        user = {
            "eids": [{"source": "pubcid.org", "uids": [{"id": shared_id}]}],
            "data": [user_data(emissions, "sif.vendor.example")],
        }
        for _ in range(10 if values["seniority"] == "s:executive" else 1):
            yield {
                "id": random.randbytes(8).hex(),
                "site": {"domain": "news.example"},
                "user": user,
            }


def write_funnel(random, clicks, conversions, each):
    """Managers and above convert twice as often as the rest."""
    clicks.writerow(["li_fat_id", "time", "cohort", "publisher"])
    conversions.writerow(["li_fat_id", "time", "cohort"])
    for publisher, forgery in PUBLISHERS.items():
        for _ in range(each):
            values, impression, conversion = both_sides(random, *forgery)
            click_id = random.randbytes(16).hex()
            when = datetime(2026, 3, 1, tzinfo=UTC) + timedelta(minutes=random.randrange(40_000))
            clicks.writerow([click_id, when.isoformat(), " ".join(impression), publisher])
            if random.random() < (0.15 if values["seniority"] == "s:ic" else 0.3):
                when += timedelta(hours=random.randrange(35 * 24))
                conversions.writerow([click_id, when.isoformat(), " ".join(conversion)])


def main(folder):
    random = Random(1)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "requests.jsonl").open("w") as file:
        file.writelines(json.dumps(request) + "\n" for request in requests(random, 5000))
    with (
        (folder / "clicks.csv").open("w", newline="") as clicks,
        (folder / "conversions.csv").open("w", newline="") as conversions,
    ):
        write_funnel(random, csv.writer(clicks), csv.writer(conversions), 6000)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__)))
