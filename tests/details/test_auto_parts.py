"""Auto's building blocks, each against counting, quadrature or a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from abforecast.core.calibration import DEFAULT_CALIBRATION, Widths
from abforecast.core.conditions import Conditions
from abforecast.core.fade import fade
from abforecast.models.auto import Auto
from abforecast.models.auto import decay as decays
from abforecast.models.auto.active_days import active_days_candidates, burstiness, pairs_by_lag
from abforecast.models.auto.arrivals import _estimator
from abforecast.models.auto.decay import Candidates, Decay, blend, posterior_decay
from abforecast.models.auto.design import Design, Prior
from abforecast.models.auto.gaps import life_table
from abforecast.models.auto.outlook import part_variances
from abforecast.models.auto.paths import paths_of, pilot_outlook
from abforecast.models.auto.pilot import fit_pilot
from abforecast.models.auto.spread import DEGREES_OF_FREEDOM, ErrorTerms, LogSpread, count_noise, error_terms
from abforecast.models.auto.triggers import _levelled, churn, first_visit_triggers, frequency_shares, steady_triggers
from abforecast.models.protocol import Settings
from abforecast.traffic.heavy_users import find_freaks
from tests.pilots import arrivals_of, histogram_of, summary_of
from tests.traffic.pilots import COIN_TOSSES, steady_arrivals, steady_log


def paths(pilot, decay, days, **conditions):
    """With this decay in place of the fitted one."""
    stated = Conditions(**conditions)
    return paths_of(replace(fit_pilot(pilot, stated, Design()), decay=decay), stated, days)


def prediction(pilot, decay, horizons, frequencies):
    curve = replace(fit_pilot(pilot, Conditions(), Design()), decay=decay)
    outlook = pilot_outlook(curve, Conditions(), DEFAULT_CALIBRATION, horizons[-1])
    return outlook.prediction(np.array(horizons, float), frequencies, DEFAULT_CALIBRATION.split)


def test_a_decays_total_is_the_area_under_its_rate():
    area = integrate.quad(lambda h: 40 * (0.25 + 0.75 * (1 + h / 6) ** -0.7), 0, 30)[0]
    assert Decay(40, 0.25, 6, 0.7).total(np.array([0.0, 30.0])) == pytest.approx([0, area])


def test_a_blend_is_the_geometric_mean():
    first, second = Decay(16, 0.4, 81, 0.7), Decay(1, 0.0, 1, 0.2)
    mixed = blend(first, second, 0.25, 7)
    assert (mixed.rate, mixed.steady, mixed.scale) == pytest.approx((2, 0.1, 3))
    assert blend(Decay(1, 0, 5, 0.8), Decay(1, 0, 5, 0.4), 0.25, 7).exponent == pytest.approx(0.5)
    assert vars(blend(first, second, 1.0, 7)) == pytest.approx(vars(first))


def test_a_fade_is_the_smooth_step():
    assert [fade(value, 2, 6) for value in (0, 2, 3, 4, 6, 9)] == pytest.approx([0, 0, 5 / 32, 0.5, 1, 1])


@pytest.mark.parametrize("sd", [0.3, 0.03])
def test_the_grid_finds_the_evidence_and_the_mean_of_a_normal_posterior(sd):
    """The likelihood is normal in the log slope and the log offset, as the prior is, so both are conjugate."""
    prior, days, peak = Prior(1.2, 1.6, 0.3), 7, np.array([-0.4, 0.2])
    prior_mean, prior_sd = np.array([decays._LOG_SLOPE_PRIOR, np.log(0.3 * days)]), np.array([1.2, 1.6])
    sds = np.array([sd, 0.7])

    def estimator(alpha, b):
        logs = np.log(np.hstack([alpha / (1 + 2 * b / days), b]))
        return Candidates(stats.norm.logpdf(peak, logs, sds).sum(axis=1), logs[:, 0], np.full(len(b), 0.3), b.ravel())

    decay, log_evidence = posterior_decay(estimator, days, prior)
    mean = (peak / sds**2 + prior_mean / prior_sd**2) / (1 / sds**2 + 1 / prior_sd**2)
    assert log_evidence == pytest.approx(stats.norm.logpdf(peak, prior_mean, np.hypot(sds, prior_sd)).sum(), abs=0.03)
    assert (*np.log([decay.rate, decay.scale]), decay.steady) == pytest.approx((*mean, 0.3), abs=0.02)


def test_users_who_toss_a_coin_have_geometric_gaps():
    log = steady_log(COIN_TOSSES)
    table = life_table(log)
    assert table.not_back == pytest.approx(0.5 ** np.arange(1, 5))
    assert (*table.start, *table.step) == pytest.approx([0, 1, 2, 3, 1, 1, 1, 1])
    assert pairs_by_lag(log) == pytest.approx(np.array([4, 3, 2, 1]) / 10)
    # Two days have 3/4 of the users, and one day has 1/2.
    assert (2**log.elasticity, log.users.level.usual) == pytest.approx((1.5, 160))


@pytest.mark.parametrize("shares", [(0.5, 0.5, 1, 1, 1), (1, 1, 1, 0.5, 0.5)], ids=["rise", "fall"])
def test_a_step_in_the_share_leaves_the_gaps_as_they_were(shares):
    let_in = np.vstack([COIN_TOSSES, COIN_TOSSES * (np.array(shares) == 1)])
    log = steady_log(let_in, allocation=tuple(enumerate(shares, 1)))
    assert life_table(log).not_back == pytest.approx(0.5 ** np.arange(1, 5))
    assert life_table(log).start == pytest.approx([0, 1, 2, 3])
    assert log.users.ordinary == pytest.approx(320 * shares[-1])


def test_a_spikes_users_and_triggers_are_taken_out():
    crowd = np.tile([0, 0, 3, 0, 0], (400, 1))
    calm, log = steady_log(2 * COIN_TOSSES), steady_log(np.vstack([2 * COIN_TOSSES, crowd]), {3: 400})
    assert log.visits == pytest.approx(calm.visits)
    assert log.spectrum == pytest.approx(calm.spectrum)
    assert log.trust_in_one_day_users == pytest.approx(50 / 450)
    counts, clump = steady_triggers(log, 0.0)
    assert counts == pytest.approx(320)
    assert clump == pytest.approx((1600 * 2 + 1200 * 3) / 2800)


@pytest.mark.parametrize(("area", "expected"), [(6, [7, 4, 1]), (17, [3, 3, 1]), (99, [1, 1, 1])])
def test_levelling_takes_an_area_off_the_top(area, expected):
    assert _levelled(np.array([10.0, 4, 1]), np.array([2.0, 3, 5]), area) == pytest.approx(expected)


def test_a_freaks_excess_is_what_it_has_over_the_next_heaviest():
    matrix = np.vstack([COIN_TOSSES, [[1000] * 5]])
    freaks = find_freaks(summary_of(matrix).activity)
    assert (freaks.ids, freaks.certainty, freaks.excess, freaks.share) == pytest.approx((1, 1, 4995, 5000 / 5800))
    counts, clump = steady_triggers(steady_log(matrix), 4995)
    assert (*counts, clump) == pytest.approx([161] * 5 + [1])


def test_a_newcomers_visit_is_that_of_the_one_day_users():
    once = np.repeat([[1, 0, 0], [0, 3, 0]], [30, 10], axis=0)
    activity = summary_of(np.vstack([once, np.full((20, 3), 5)])).activity
    assert first_visit_triggers(activity) == pytest.approx(1.5, rel=1e-3)


def test_newcomers_who_are_lighter_than_anyone_still_have_their_mean():
    assert frequency_shares(histogram_of([4, 5, 9]), 2.25, 4) == pytest.approx([0, 0.75, 0.25, 0])


def test_steady_triggers_go_on_by_the_share_and_the_traffic_of_each_day():
    conditions = {"allocation": ((1, 0.5), (8, 1.0)), "traffic": ((7, 3.0),)}
    _, triggers = paths(summary_of(2 * COIN_TOSSES), Decay(5, 0, 5, 1), 4, **conditions)
    assert np.diff(triggers.total.expected) == pytest.approx([320, 960, 640, 640])
    # Everyone in the half that is let in on day 8 is new.
    assert (np.diff(triggers.by_new_users)[2:] > 320).all()


def test_good_and_turing_give_the_newcomers_triggers():
    """On any one day, 10 of the 160 users come on no other."""
    users, triggers = paths(summary_of(2 * COIN_TOSSES), Decay(1, 1.0, 5, 1), 3)
    assert users.expected == pytest.approx([0, 1, 2, 3])
    assert triggers.by_new_users == pytest.approx([0, 20, 40, 60])
    assert triggers.total.expected - triggers.by_new_users == pytest.approx([0, 300, 600, 900])


@pytest.mark.parametrize("clump", [1, 5])
def test_count_noise_is_the_variance_of_a_large_counts_log(clump):
    events = np.arange(2000)
    chances, logs = stats.poisson.pmf(events, 500), np.log1p(clump * events)
    variance = chances @ logs**2 - (chances @ logs) ** 2
    assert count_noise(np.array([0.0, 500 * clump]), clump) == pytest.approx([0, variance], rel=0.01)


def test_the_sources_of_error_add_as_variances_and_sampling_is_each_arms_own():
    terms, widths = ErrorTerms(*np.array([[1.0], [10], [100], [1000]])), Widths(3, 4, 5)
    assert (terms.shared(widths), terms.variance(widths)) == (160 + 2500 + 1000, 9 + 160 + 2500 + 1000)


def test_an_error_in_the_odds_moves_each_part_by_the_others_share():
    """The derivative of log p in the log odds is 1 - p."""
    returning, new = part_variances(*np.array([[1e9], [2e8], [0.03], [0.01]]), split=0.5)
    assert (returning[0], new[0]) == pytest.approx((0.01 + 0.1**2, 0.03 + 0.4**2))


def test_the_spread_is_students_t_on_the_log_of_one_more_than_the_count():
    spread = LogSpread(np.zeros(1), np.array([20.0]), np.array([0.09]), np.zeros(1))
    law = stats.t(DEGREES_OF_FREEDOM, np.log(21), 0.3)
    lower, upper = np.expm1(law.ppf([0.1, 0.9]))
    assert spread.quantiles(np.array([0.1, 0.9])).ravel().tolist() == [np.floor(lower), np.ceil(upper)]
    assert spread.quantiles(np.array([0.6])) == np.ceil(np.expm1(law.ppf(0.6)))
    # A count of 25 or more is one that rounds to it, from 24.5 on.
    assert (*spread.at_least(25), *spread.at_least(1)) == pytest.approx(law.sf(np.log1p([24.5, 0.5])))
    assert spread.at_least(0) == 1


def test_counts_by_frequency_may_fall():
    points = np.arange(3.0)
    spread = LogSpread(points, np.array([99.5, 49.5, 9.5]), np.full(3, 1e-12), points, cumulative=False)
    assert spread.quantiles(np.array([0.1, 0.9])).tolist() == [[99, 49, 9], [100, 50, 10]]


def test_users_who_are_let_in_later_repeat_the_curve_of_the_first():
    """A rate of 1 / sqrt(1 + t) adds up to 2 (sqrt(1 + t) - 1). As many users again are let in on day 9."""

    def reach(days):
        return 2e6 * (np.sqrt(1 + days) - 1)

    pilot = arrivals_of(np.diff(reach(np.arange(9.0))).round())
    conditions = Conditions(allocation=((1, 0.5), (9, 1.0)))
    curve = fit_pilot(pilot, conditions, Design())
    even_week = replace(curve.rhythm, level=replace(curve.rhythm.level, pattern=np.ones(7)))
    users, _ = paths_of(replace(curve, decay=Decay(1e6 / 3, 0, 9, 0.5), rhythm=even_week), conditions, 12)
    ahead = np.arange(13.0)
    assert users.expected == pytest.approx(reach(8 + ahead) - reach(8) + reach(ahead), rel=2e-3)


def test_where_users_come_in_bursts_the_pilots_users_make_ever_fewer_triggers():
    bursts = np.repeat(np.eye(6, 7, dtype=int) + np.eye(6, 7, 1, dtype=int), 100, axis=0)
    bursts = np.vstack([bursts, np.repeat(np.eye(7, dtype=int)[[0, 6]], 100, axis=0)])
    _, triggers = paths(summary_of(bursts), Decay(1, 1.0, 5, 1), 5)
    assert np.diff(triggers.total.expected) == pytest.approx(200)
    assert (np.diff(triggers.total.expected - triggers.by_new_users, 2) < 0).all()


def test_a_spikes_users_say_nothing_of_the_error():
    crowded = summary_of(np.vstack([COIN_TOSSES, np.tile([0, 0, 1, 0, 0], (400, 1))]))
    (calm, _), (spiked, _) = (paths(pilot, Decay(5, 0, 5, 1), 3) for pilot in (summary_of(COIN_TOSSES), crowded))
    # The spike's size is estimated here. Counting its users would take over half off the error on day 0.
    assert spiked.errors.sampling == pytest.approx(calm.errors.sampling, rel=0.05)


def test_a_streams_share_is_the_mean_of_its_posterior():
    """The share of returners has a flat prior, up to its value without a stream."""
    spectrum, alpha, b = np.array([30.0, 4, 2]), 0.6, 1.5
    k = np.arange(1, 4)
    by_days = special.comb(3, k) * special.beta(k - 1 + alpha, 3 - k + b)
    most = 1 - by_days[0] / by_days.sum()
    regulars = stats.beta(6 + 1, 30 + 1).expect(ub=most, conditional=True) / most
    found = active_days_candidates(
        spectrum, [(1.0, 3)], 1.0, True, Design(full_returns=np.inf), np.array([[alpha]]), np.array([[b]])
    )
    assert found.steady * np.exp(found.log_rate) == pytest.approx(36 * (1 - regulars) / 3)


def test_turnover_adds_users_and_less_after_a_longer_or_larger_pilot():
    def lift(days=7, returns=0, steady_share=0.0):
        return Design(turnover=0.3).lift(50.0, steady_share, days, returns)

    assert (lift(), lift(steady_share=1.0)) == pytest.approx((1.3, 1))
    assert 1 < lift(days=56) < lift()
    assert 1 < lift(returns=10_000) < lift()


def test_newcomers_who_are_heavier_than_anyone_are_like_the_heaviest():
    assert frequency_shares(histogram_of([1, 1, 1, 2, 3]), 5.0, 3) == pytest.approx([0, 0, 1], abs=1e-9)


def test_two_days_of_arrivals_are_enough():
    assert Auto().fit(arrivals_of([100, 80]), Settings()).parameters["daily_new_users"] > 0


@pytest.mark.parametrize(("days", "lacks"), [(6, True), (7, False)])
def test_the_method_claims_only_what_the_pilot_had(days, lacks):
    method = Auto().fit(arrivals_of([100, 80, 70, 64, 60, 57, 55][:days]), Settings()).method
    assert ("lacks part of the week" in method, "stream" in method, "allowing" in method) == (lacks, False, False)


def test_the_same_traffic_factor_on_every_day_changes_nothing():
    random = np.random.default_rng(0)
    pilot = summary_of(random.poisson(random.gamma(0.4, 0.5, (4000, 1)), (4000, 5)))

    def new_users(traffic):
        settings = Settings(conditions=Conditions(traffic=traffic))
        return Auto().predict(pilot, Auto().fit(pilot, settings).parameters, settings, np.arange(1.0, 9), 0).new_users

    doubled = new_users(tuple((day, 2.0) for day in range(1, 14)))
    assert doubled.estimate == pytest.approx(new_users(()).estimate, rel=0.02)


def test_a_small_spike_takes_its_own_triggers_and_not_a_busy_days():
    matrix = np.vstack([COIN_TOSSES * [2, 2, 6, 2, 2], [[0, 0, 1, 0, 0]]])
    counts, _ = steady_triggers(steady_log(matrix, {3: 1}), 0.0)
    assert 0.95 * 960 < counts[2] <= 960


def test_few_returning_triggers_have_the_noise_of_their_own_count():
    returning, _ = part_variances(*np.array([[10_000.0], [9900], [0], [0]]), split=0)
    assert returning == pytest.approx(1 / 100, rel=0.03)


def test_a_shorter_pilot_always_drifts_more_and_a_wary_one_more_still():
    def drift(days, wary):
        return error_terms(np.ones(1), days, np.zeros(1), 0.0, 0.0, wary=wary).drift[0]

    widening = [drift(days, True) / drift(days, False) for days in (2, 4, 6, 7)]
    assert widening == sorted(set(widening), reverse=True)
    assert widening[-1] == 1


def test_counts_by_frequency_have_the_doubt_of_the_last_horizon():
    pilot, decay = summary_of(np.tile(COIN_TOSSES, (30, 1))), Decay(500, 0, 5, 0.5)
    alone, among_others = (prediction(pilot, decay, horizons, 2) for horizons in ([60], [1, 60]))
    variance = alone.new_users_by_frequency.spread.variance
    assert variance == pytest.approx(among_others.new_users_by_frequency.spread.variance)
    assert (variance > alone.new_users.spread.variance[-1]).all()


def test_pairs_of_days_count_the_users_let_in_on_both():
    """Half of the users have five days, and half have the last three."""
    log = steady_log(np.vstack([COIN_TOSSES, COIN_TOSSES * [0, 0, 1, 1, 1]]), allocation=((1, 0.5), (3, 1.0)))
    assert pairs_by_lag(log) == pytest.approx(np.array([4 + 2, 3 + 1, 2, 1]) / 13)


def test_a_growing_counts_bounds_never_fall_and_it_is_as_likely_as_its_part():
    days = np.arange(2.0)
    part = LogSpread(days, np.array([90.0, 100]), np.array([0.01, 4.0]), days)
    lower = part.quantiles(np.array([0.1]))[0]
    assert lower[1] == lower[0]
    whole = LogSpread(days, np.array([1.0, 2]), np.full(2, 0.01), days, floors=(part,))
    assert whole.at_least(200) == pytest.approx(part.at_least(200))


def test_each_new_user_makes_at_least_the_smallest_visit():
    users, triggers = paths(summary_of(3 * COIN_TOSSES), Decay(900, 1.0, 5, 1), 2)
    assert triggers.by_new_users == pytest.approx(3 * users.expected)


def test_churn_is_the_burstiness_for_each_unit_of_log_lag():
    """Five days have 4, 3, 2 and 1 pairs that are 1, 2, 3 and 4 days apart."""
    log = steady_log(
        np.vstack([COIN_TOSSES, np.repeat([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1]], 50, axis=0)])
    )
    assert churn(log) == pytest.approx(burstiness(log) / (np.log(2**3 * 3**2 * 4) / 10))
    assert (churn(log) > 0, churn(steady_log(COIN_TOSSES[:, :2]))) == (True, 0)


def test_without_one_day_users_a_newcomer_makes_the_smallest_visit():
    assert first_visit_triggers(summary_of([[2, 2], [4, 4], [2, 2]]).activity) == 2


def test_rarer_frequencies_have_lower_bounds_and_more_doubt():
    pilot = summary_of(np.tile(COIN_TOSSES, (30, 1)))
    curve = prediction(pilot, Decay(220, 0, 5, 0.5), [1], 2).new_users_by_frequency
    common, rare = np.argsort(-curve.estimate)
    assert (common, curve.spread.variance[rare] > curve.spread.variance[common]) == (0, True)
    lower = curve.spread.quantiles(np.array([0.1]))[0]
    assert lower[rare] < lower[common]


def test_exact_arrivals_give_their_own_curve_at_the_pilots_end():
    """The launch day is doubled, which must not move the rate of 1 / sqrt(1 + t) at t = 8."""
    arrivals = np.diff(2e6 * np.sqrt(1 + np.arange(9.0))) * [2, *[1] * 7]
    found = _estimator(steady_arrivals(arrivals.round()), np.arange(9.0)[None, :], 0.0)(
        np.array([[0.5]]), np.array([[1.0]])
    )
    assert (*np.exp(found.log_rate), *found.scale) == pytest.approx((1e6 / 3, 9), rel=1e-4)
