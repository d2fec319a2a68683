"""The choices, the scores and the attack's statistics, on arrays whose truth is known."""

import math
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytestmark = pytest.mark.heavy

PRIOR = [0.75, 0.13, 0.07, 0.03, 0.02]
FIVE = tuple("abcde")


@pytest.fixture(scope="module")
def choices():
    return import_module("ipctx.person.choices")


@pytest.fixture(scope="module")
def scores():
    return import_module("ipctx.person.scores")


@pytest.fixture(scope="module")
def membership():
    return import_module("ipctx.person.membership")


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("epsilon", [None, 0.75, 0.0625])
@pytest.mark.parametrize("guesses", [[1, 0], [0.5, 0.5]], ids=["constant", "coin"])
def test_answers_unrelated_to_the_truth_seldom_beat_the_prior(choices, random, epsilon, guesses):
    draws = [(random.choice(2, 500), random.choice(2, 500, p=guesses)) for _ in range(1000)]
    assert sum(choices.beats_prior(*draw, 2, epsilon, random) for draw in draws) <= 15


def test_a_lead_of_five_points_beats_the_prior(choices, random):
    truth = random.choice(5, 1000, p=PRIOR)
    answers = np.where(random.random(1000) < 0.2, truth, 0)
    assert all(choices.beats_prior(truth, answers, 5, 0.75, random) for _ in range(100))


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=1, max_size=40))
def test_one_person_moves_the_margin_by_no_more_than_the_noise_allows_for(choices, people):
    table = np.array(people)
    assert abs(choices.margin(*table.T, 3) - choices.margin(*table[1:].T, 3)) <= 1.5


def test_one_person_changes_the_chance_of_a_head_within_epsilon(choices, random):
    def chance(people):
        truth = np.arange(people) % 2
        return np.mean([choices.beats_prior(truth, truth, 2, 1.0, random) for _ in range(4000)])

    fewer, more = chance(31), chance(32)
    assert 0.05 < fewer < more < fewer * math.e


@pytest.mark.parametrize("true", [0.5, 1, 3])
def test_the_temperature_that_spoilt_the_logits_is_found(choices, random, true):
    logits = random.normal(0, 1.5, (3000, 5))
    truth = (logits + random.gumbel(size=logits.shape)).argmax(axis=1)
    assert choices.temperature(truth, logits * true, 0.75, random) == pytest.approx(true, rel=0.12)


def test_the_temperature_is_noised_unless_privacy_is_off(choices, random):
    logits = random.normal(0, 1.5, (100, 5))
    truth = (logits + random.gumbel(size=logits.shape)).argmax(axis=1)
    assert len({choices.temperature(truth, logits, 0.75, random) for _ in range(8)}) > 3
    assert len({choices.temperature(truth, logits, None, random) for _ in range(3)}) == 1


def test_a_model_right_six_times_in_ten_gives_the_bits_of_the_closed_form(scores):
    truth = np.repeat(np.arange(5), 2000)
    answers = (truth + np.resize([0, 0, 0, 0, 0, 0, 1, 2, 3, 4], len(truth))) % 5
    found = scores.score(truth, 0.1 + 0.5 * np.eye(5)[answers], FIVE)
    assert (found.accuracy, found.prior_accuracy) == (0.6, 0.2)
    assert (found.bits, found.emitted_bits) == pytest.approx((0.55, 0.36), abs=0.006)
    assert (found.auc, found.calibration_error) == pytest.approx((0.75, 0), abs=1e-9)


def test_a_model_wrong_in_a_fixed_pattern_gives_away_every_bit(scores):
    truth = np.repeat(np.arange(5), 400)
    found = scores.score(truth, np.eye(5)[(truth + 1) % 5], FIVE)
    assert (found.accuracy, found.calibration_error) == (0, 1)
    assert found.bits == pytest.approx(math.log2(5), abs=0.01)


def test_a_small_sample_of_unrelated_answers_shows_almost_no_bits(scores, random):
    assert scores.information(*random.choice(20, (2, 300)), np.eye(20)) < 0.1


def test_the_auc_is_scikit_learns_even_with_ties(scores, random):
    from sklearn.metrics import roc_auc_score

    truth, chances = random.choice(5, 300, p=PRIOR), random.dirichlet(np.ones(5), 10)
    chances = chances[random.choice(10, 300)]
    expected = roc_auc_score(truth, chances, multi_class="ovr")
    assert scores.score(truth, chances, FIVE).auc == pytest.approx(expected)


def test_one_label_for_everyone_has_no_auc(scores):
    assert scores.score(np.zeros(40, int), np.full((40, 5), 0.2), FIVE).auc is None


def test_the_true_labels_odds_hold_where_a_probability_would_round_to_one(membership):
    logits = np.array([[math.log(3), 0.0], [0.0, 900.0]])
    assert membership.true_label_odds(logits, np.array([0, 1])) == pytest.approx([math.log(3), 900])


def test_the_ratio_finds_members_whom_a_plain_threshold_misses(membership, random):
    ease = random.normal(0, 20, 4000)
    inside = random.permuted(np.tile((np.arange(16) < 10)[:, None], 4000), axis=0)
    member = random.random(4000) < 0.65
    shadows = ease + 3 * inside + random.normal(size=inside.shape)
    target = ease + 3 * member + random.normal(size=4000)
    ratios = membership.log_ratios(target, shadows, inside)
    assert membership.rate_at(0.01, ratios[member], ratios[~member], 0.01).tpr > 0.6
    assert membership.rate_at(0.01, target[member], target[~member], 0.01).tpr < 0.03


def test_scores_that_say_nothing_seldom_show_an_epsilon(membership, random):
    rates = [membership.rate_at(0.01, *random.random((2, 1000)), 0.05) for _ in range(300)]
    assert np.mean([rate.tpr for rate in rates]) == pytest.approx(0.011, abs=0.001)
    assert np.mean([rate.least_epsilon(0) > 0 for rate in rates]) < 0.05


def test_a_rate_needs_enough_outsiders_and_ties_are_not_finds(membership):
    assert membership.rate_at(0.001, np.ones(5000), np.zeros(999), 0.05) is None
    assert membership.rate_at(0.001, np.ones(5000), np.zeros(1000), 0.05).tpr == 1
    assert membership.rate_at(0.1, np.zeros(100), np.zeros(100), 0.05).tpr == 0
