"""Measure, on the synthetic market, how often the intervals cover and a forger is caught.

python -m examples.cohorts.trials
"""

from collections import Counter
from random import Random

from examples.cohorts.market import PRIORS, both_sides
from ipctx.cohorts import admissible, randomise
from ipctx.cohorts.agreement import Pair, compare
from ipctx.cohorts.debias import shares
from ipctx.cohorts.labels import named_channel, read_cohort
from ipctx.taxonomy import AXES


def coverage(random, axis, floor, epsilon, draws, trials):
    """Return the share of 95% intervals that hold the population's value."""
    admitted = admissible(axis, floor)
    prior = dict(zip(AXES[axis].ids, PRIORS[axis], strict=True))
    spread = (1 - sum(prior[key] for key in admitted)) / len(admitted)
    held = []
    for _ in range(trials):
        values = random.choices(list(prior), list(prior.values()), k=draws)
        seen = Counter(
            randomise(random.randbytes(32), "id", value, admitted, epsilon=epsilon)
            for value in values
        )
        found = shares({named_channel(axis, epsilon, admitted): seen})
        held += [each.low <= prior[each.segment] + spread <= each.high for each in found]
    return sum(held) / len(held)


def publisher(random, name, count, forged=0, how=None):
    """Return pairs from a publisher with an audience of its own."""
    priors = {
        axis: [share * random.lognormvariate(0, 0.5) for share in prior]
        for axis, prior in PRIORS.items()
    }
    drawn = (both_sides(random, forged, how, priors)[1:] for _ in range(count))
    return [Pair(name, *(read_cohort(side, 3.0) for side in sides)) for sides in drawn]


def flagged(random, count, forged, how, trials):
    """Return how often a publisher is called suspect beside four honest ones of its size."""
    honest = [publisher(random, str(number), count) for number in range(12)]
    verdicts = []
    for _ in range(trials):
        others = [pair for pairs in random.sample(honest, 4) for pair in pairs]
        _, scores = compare(others + publisher(random, "tested", count, forged, how))
        verdicts += [score.verdict for score in scores if score.publisher == "tested"]
    return verdicts.count("suspect") / trials


def main():
    random = Random(1)
    print("| Axis | Floor | Epsilon | Draws | Intervals that cover |\n|---|---|---|---|---|")
    for case in (
        ("seniority", None, 3, 30),
        ("seniority", None, 1, 300),
        ("function", 501, 3, 300),
        ("industry", None, 3, 300),
    ):
        cells = " | ".join(str(each or "none") for each in case)
        print(f"| {cells} | {coverage(random, *case, trials=1000):.1%} |", flush=True)
    print("\n| Publisher | Flagged, of 300 pairs | Of 1,000 pairs |\n|---|---|---|")
    for name, forged, how in (
        ("Honest", 0, None),
        ("Sends `s:executive` on 5% of labels", 0.05, "executive"),
        ("Sends `s:executive` on 20%", 0.2, "executive"),
        ("Invents 30% of labels, in the right shares", 0.3, "random"),
        ("Invents 60%", 0.6, "random"),
    ):
        rates = (f"{flagged(random, count, forged, how, 100):.0%}" for count in (300, 1000))
        print(f"| {name} | {' | '.join(rates)} |", flush=True)


if __name__ == "__main__":
    main()
