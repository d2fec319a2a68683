import csv
import json
from dataclasses import replace
from random import Random
from statistics import fmean

import pytest

from examples.cohorts import market, trials
from ipctx.cohorts import randomise
from ipctx.cohorts.agreement import Pair, compare, read_pairs
from ipctx.cohorts.labels import named_channel
from ipctx.taxonomy import AXES
from tests.conftest import run_ipctx

SENIORITY = AXES["seniority"].ids
PRIOR = market.PRIORS["seniority"]


def pairs(random, name, count, *, stability=1.0, epsilon=3.0, admitted=SENIORITY, prior=PRIOR):
    def side(value):
        segment = randomise(random.randbytes(32), "id", value, admitted, epsilon=epsilon)
        return {"seniority": (segment, named_channel("seniority", epsilon, admitted))}

    drawn = (random.choices(SENIORITY, prior, k=2) for _ in range(count))
    return [Pair(name, side(a), side(a if random.random() < stability else b)) for a, b in drawn]


def scores_of(found):
    return {score.publisher: score for score in compare(found)[1]}


@pytest.mark.parametrize(("stability", "epsilon"), [(1, 3), (1, 2), (0.5, 3), (0, 3)])
def test_the_score_is_the_models_stability_whatever_the_noise(stability, epsilon):
    score = scores_of(pairs(Random(1), "a", 20_000, stability=stability, epsilon=epsilon))["a"]
    assert score.score == pytest.approx(stability, abs=0.08)


def test_the_scores_interval_covers_95_percent_of_the_time():
    random = Random(2)
    found = [pair for n in range(300) for pair in pairs(random, str(n), 250, stability=0.7)]
    scores = [score for score in scores_of(found).values() if score.score is not None]
    assert len(scores) > 290
    assert 0.92 < fmean(score.low < 0.7 < score.high for score in scores) < 0.985


def test_a_perfect_models_corrected_matrix_is_the_prior_on_the_diagonal():
    (matrix,), _ = compare(pairs(Random(3), "a", 20_000))
    assert sum(map(sum, matrix.observed)) == matrix.pairs == 20_000
    assert sum(matrix.observed[n][n] for n in range(5)) / 20_000 < 0.72
    for n, row in enumerate(matrix.corrected):
        assert row == pytest.approx([PRIOR[n] * (n == m) for m in range(5)], abs=0.015)


def test_publishers_who_inject_segments_are_exposed_and_honest_ones_are_not():
    random = Random(4)
    found = [pair for n in range(8) for pair in trials.publisher(random, f"honest {n}", 1000)]
    found += trials.publisher(random, "inflates", 1000, 0.15, "executive")
    found += trials.publisher(random, "invents", 1000, 0.6, "random")
    scores = scores_of(found)
    suspects = {name for name, score in scores.items() if score.verdict == "suspect"}
    assert suspects == {"inflates", "invents"}
    assert scores["inflates"].inflated == {"s:executive": pytest.approx(0.18, abs=0.04)}
    assert not scores["invents"].inflated
    assert next(iter(scores)) == "invents"


def test_an_audience_under_suppression_is_compared_with_its_like():
    random = Random(5)
    office = {"admitted": SENIORITY[:3], "prior": [0.2] * 5}
    found = pairs(random, "home", 5000) + pairs(random, "a", 3000, **office)
    scores = scores_of(found + pairs(random, "b", 3000, **office))
    assert scores["a"].high < 0.75 * scores["home"].low
    assert {score.verdict for score in scores.values()} == {"no sign"}


def test_a_publisher_cannot_raise_its_score_by_overstating_its_noise():
    honest = pairs(Random(6), "a", 600, stability=0.3)
    noisier = named_channel("seniority", 1.0)
    lied = [
        replace(p, impression={"seniority": (p.impression["seniority"][0], noisier)})
        for p in honest
    ]
    score = scores_of(honest + lied)["a"]
    assert (score.score, score.left_out) == (scores_of(honest)["a"].score, 0.5)


@pytest.mark.parametrize("count", [1, 2, 99])
def test_few_pairs_give_no_score(count):
    score = scores_of(pairs(Random(7), "a", count))["a"]
    assert (score.score, score.verdict) == (None, "too few")


def test_a_click_is_paired_once_with_its_first_labelled_conversion(tmp_path):
    clicks, conversions = tmp_path / "clicks", tmp_path / "conversions"
    clicks.write_text("li_fat_id,time,cohort,publisher\na,2026-03-01,s:ic,News.example\n")
    conversions.write_text(
        "li_fat_id,time,cohort\na,2026-03-09,s:ic\na,2026-03-02,\na,2026-03-03,s:vp\n"
    )
    (pair,) = read_pairs(clicks, conversions, 3.0)
    assert (pair.publisher, pair.conversion["seniority"][0]) == ("news.example", "s:vp")


def test_the_command_prints_scores_and_matrices(tmp_path):
    paths = tmp_path / "clicks", tmp_path / "conversions"
    with paths[0].open("w") as clicks, paths[1].open("w") as conversions:
        market.write_funnel(Random(8), csv.writer(clicks), csv.writer(conversions), 2500)
    table = run_ipctx("cohorts", "agreement", *paths, "--matrix", "size").stdout
    assert table.splitlines()[1].startswith("invents.example")
    assert "suspect: s:executive +" in table
    assert "z:5001+" in table
    lines = run_ipctx("cohorts", "agreement", *paths, "--json").stdout.splitlines()
    assert [json.loads(line)["kind"] for line in lines] == ["publisher"] * 5 + ["matrix"] * 4
