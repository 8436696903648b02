"""The evidence for a ramp-up or a spike, how it is weighed, and the size that comes of it."""

import dataclasses
import re
from math import log

import numpy as np
import pytest
from scipy import stats

from abforecast.core.conditions import Conditions
from abforecast.traffic.account import Account, Spike, Steps, _spikes, account_of
from abforecast.traffic.evidence import Evidence, _typical_fall, evidence_of
from abforecast.traffic.heavy_users import Freaks, find_freaks
from abforecast.traffic.search import (
    Event,
    Kind,
    Search,
    _is_confounded,
    _odd_days,
    _peaks,
    _same_weekday,
    _step_suspicion,
    _weighed,
    search,
)
from tests.pilots import arrivals_of, summary_of
from tests.traffic.pilots import COIN_TOSSES, fitted, steady_arrivals, steady_log


def of_arrivals(arrivals):
    return evidence_of(steady_arrivals(arrivals))


def of_log(users, returns=None, variance=1e-6):
    """Returns are level unless they are given."""
    logs = np.log(np.append(users, np.ones(len(users) - 1) if returns is None else returns))
    return Evidence(
        arrivals_of(users), np.arange(len(users) + 1.0), np.array(users), logs, np.full(len(logs), variance), None
    )


def spikes_in(arrivals, *events):
    return list(_spikes(Search(events), of_arrivals(arrivals), steady_arrivals(arrivals)))


def account_with(steps=None, spikes=()):
    return Account(steady_arrivals([200, 200, 400, 200]), Conditions(), steps or Steps(), spikes, Freaks())


def test_hypotheses_are_weighed_by_their_normal_evidence():
    """By the covariance of the counts, where the code works with the precision of the events."""
    evidence = of_log([100, 110, 260, 190, 200], [50, 55, 60, 90], variance=0.02)
    step, spike = (Kind.STEP, 3), (Kind.SPIKE, 2)
    effects = {step: [0, 0, 0, 1, 1, 0, 0, 0, 1], spike: [0, 0, 1, 0, 0, 0, 0, 0, 0]}
    hypotheses = [([], 0.0), ([step], -0.3), ([spike], 0.2), ([step, spike], 0.7)]
    total, weights, sizes = 0.0, dict.fromkeys(effects, 0.0), dict.fromkeys(effects, 0.0)
    for centre, covariance, log_prior in zip(*evidence.backgrounds, strict=True):
        for events, odds in hypotheses:
            log_odds, mean, sd, least = np.reshape([kind.value for kind, _ in events], (-1, 4)).T
            design = np.reshape([effects[event] for event in events], (-1, 9)).T
            joint, residual = covariance + design * sd**2 @ design.T, evidence.logs - centre - design @ mean
            gain = np.linalg.solve(joint, design * sd**2).T
            size, size_sd = mean + gain @ residual, np.sqrt(sd**2 - np.diag(gain @ design) * sd**2)
            weight = np.exp(log_prior + odds + log_odds.sum()) * stats.multivariate_normal.pdf(residual, cov=joint)
            weight *= stats.norm.sf(least, size, size_sd).prod()
            total += weight
            for event, own in zip(events, size, strict=True):
                weights[event] += weight
                sizes[event] += weight * own
    found = _weighed(evidence, hypotheses)
    assert [(event.kind, event.period) for event in found.events] == [step, spike]
    for event, key in zip(found.events, effects, strict=True):
        assert (event.probability, event.size) == pytest.approx((weights[key] / total, sizes[key] / weights[key]))
    assert found.any_step == pytest.approx(weights[step] / total)


def test_a_busy_day_lifts_the_returns_into_it_and_out_of_it_alike():
    users, returns = np.split(of_log([9] * 5).of_traffic(np.array([0.0, 0, 1, 0, 0])), [5])
    assert users.tolist() == [0, 0, 1, 0, 0]
    assert returns / returns.max() == pytest.approx([0, 1, 1, 0])


def test_stated_traffic_is_divided_out_of_the_evidence():
    stated = steady_log(COIN_TOSSES, traffic=((1, 0.5), (3, 3.0)))
    plain = evidence_of(steady_log(COIN_TOSSES))
    effect = plain.of_traffic(stated.elasticity * np.log([0.5, 1, 3, 1, 1]))
    assert evidence_of(stated).logs == pytest.approx(plain.logs - effect)
    assert plain.variance == pytest.approx([1 / 160] * 5 + [1 / 80] * 4, rel=0.01)


def test_arrivals_have_poisson_noise_and_the_launch_has_more():
    variance = of_arrivals([900, 400, 200]).variance
    assert variance[1:] == pytest.approx([1 / 400, 1 / 200], rel=0.01)
    assert variance[0] > 1 / 900


def test_a_partial_launch_day_is_doubted_and_no_other():
    whole = steady_log(COIN_TOSSES)
    partial = dataclasses.replace(whole, summary=dataclasses.replace(whole.summary, first_day_share=0.5))
    doubted = evidence_of(partial).variance > evidence_of(whole).variance
    assert np.flatnonzero(doubted).tolist() == [0, 5]


def test_an_empty_day_says_nothing_and_one_user_does():
    matrix = np.vstack([COIN_TOSSES * [1, 0, 1, 0, 1], [[0, 0, 0, 1, 0]]])
    assert evidence_of(steady_log(matrix)).is_known.tolist() == [1, 0, 1, 1, 1]
    assert of_arrivals([90, 0, 70, 1, 60]).is_known.tolist() == [1, 0, 1, 1, 1]


def test_each_series_is_centred_on_its_own_mean():
    evidence = of_log([10, 40, 160], [3, 27])
    assert evidence._centred() == pytest.approx([-log(4), 0, log(4), -log(3), log(3)])


def test_a_day_is_set_against_the_larger_of_its_returns():
    for returns, larger in [([2, 5, 10], [2, 5, 10, 10]), ([10, 5, 2], [10, 10, 5, 2])]:
        logs, variance = of_log([100] * 4, returns, variance=0.1).without_returns()
        assert (np.exp(logs), variance) == (pytest.approx(100 / np.array(larger)), pytest.approx(0.2))


def test_a_long_period_falls_by_the_mean_of_its_days():
    daily = np.exp(_typical_fall(np.arange(5.0)))
    assert np.exp(_typical_fall(np.array([0.0, 1, 4]))) == pytest.approx([daily[0], daily[1:].mean()])


@pytest.mark.parametrize(
    ("users", "variance", "upwards", "both_ways"),
    [
        ([900, 900, 900, 900], 1e-6, 0, 0),
        ([900, 900, 2700, 2700], 1e-6, 1, 1),
        ([900, 900, 300, 300], 1e-6, 0, 1),
        ([900, 900, 2700, 2700], 4.0, 0, 0),
        ([2700, 900, 900, 2700], 1e-6, 0, 1),
    ],
    ids=["level", "rise", "fall", "rise within noise", "no record"],
)
def test_a_step_is_suspected_where_a_day_sets_a_record(users, variance, upwards, both_ways):
    evidence = of_log(users, variance=variance)
    assert [_step_suspicion(evidence, np.arange(4), flag) for flag in (False, True)] == [upwards, both_ways]


def test_level_arrivals_set_no_record_and_a_crowded_launch_hides_none():
    assert _step_suspicion(of_arrivals([9000] * 5), np.arange(5), both_ways=False) == 0
    assert _step_suspicion(of_arrivals([90_000, 9000, 9000, 27_000, 27_000]), np.arange(5), both_ways=False) == 1


def test_the_two_highest_peaks_are_suspected_alone_and_together():
    evidence = of_log([100, 500, 100, 100, 300, 100, 100, 100, 100, 900])
    peaks = _peaks(evidence, np.arange(10))
    assert peaks == {9: 1, 1: 1}
    assert ([(Kind.SPIKE, 9), (Kind.SPIKE, 1)], 0) in _odd_days(evidence, peaks, lowest=0)


def test_a_step_cannot_be_told_from_a_spike_on_its_day():
    step = [(Kind.STEP, 3)]
    odd = [(Kind.SPIKE, 3), (Kind.SPIKE, 2), (Kind.QUIET_DAY, 3)]
    assert [_is_confounded(step, [one], last=6) for one in odd] == [True, False, False]
    assert _is_confounded(step, [], last=3)


def test_a_certain_spike_is_the_days_users_beyond_the_usual():
    (spike,) = spikes_in([200, 200, 400, 200], Event(Kind.SPIKE, 2, 1.0, log(2)))
    assert (spike.day, spike.users, spike.excess, spike.one_off_users) == pytest.approx((3, 400, 200, 200))
    assert account_with(spikes=(spike,)).variance == 0


@pytest.mark.parametrize(("day", "may_be_a_ramp"), [(3, False), (5, True)])
def test_a_spike_is_told_with_its_size_and_may_be_a_ramp_on_the_last_day(day, may_be_a_ramp):
    crowd = np.tile(np.arange(1, 6) == day, (4000, 1))
    (fit,) = fitted(summary_of(np.vstack([*[COIN_TOSSES] * 10, crowd])))
    (message,) = (notice.message for notice in fit.warnings if notice.code == "spike")
    usual = re.search(rf"on day {day}, with 5,600 users where about ([\d,]+) are usual", message)[1]
    assert int(usual.replace(",", "")) == pytest.approx(1600, rel=0.1)
    assert ("--allocation" in message) == may_be_a_ramp


def test_several_freaks_are_found_together():
    tail = np.repeat([[9, 0], [3, 3], [1, 1]], [15, 20, 200], axis=0)
    freaks = find_freaks(summary_of(np.vstack([tail, [[900, 900], [1000, 1000], [1100, 1100]]])).activity)
    assert (freaks.ids, freaks.excess) == (3, 6000 - 3 * 9)


def test_an_inferred_step_holds_until_a_stated_one():
    account = account_with(Steps(1.0, {4: log(4)}))
    assert account.with_events(Conditions()).shares(None, 6) == pytest.approx([0.25, 0.25, 0.25, 1, 1, 1])
    later = account.with_events(Conditions(allocation=((6, 0.5),)))
    assert later.shares(None, 6) == pytest.approx([0.25, 0.25, 0.25, 1, 1, 0.5])


def test_a_busy_day_multiplies_the_stated_factor():
    account = account_with(spikes=(Spike(2, 1.0, 9, 4, 0, 2.0),))
    assert account.with_events(Conditions(traffic=((2, 3.0),))).factors(None, 3).tolist() == [1, 6, 1]


def test_a_day_that_is_no_spike_does_not_hide_a_later_one():
    (spike,) = spikes_in([200, 200, 400, 200], Event(Kind.SPIKE, 1, 1e-6, 1.0), Event(Kind.SPIKE, 2, 1.0, log(2)))
    assert (spike.day, spike.one_off_users) == pytest.approx((3, 200))


def test_the_excess_that_is_reported_is_the_mean_over_its_causes():
    (spike,) = spikes_in([200, 200, 400, 200], Event(Kind.SPIKE, 2, 0.5, log(2)), Event(Kind.BUSY_DAY, 2, 0.5, log(4)))
    assert spike.excess == pytest.approx((200 + 300) / 2)


def test_a_lone_rise_on_the_last_day_is_a_spike_and_on_day_two_a_step():
    last = search(of_log([1000] * 5 + [4000], [500] * 5), Kind.STEP)
    assert last.any_step == 0
    assert search(of_log([1000] + [4000] * 5, [500] + [2000] * 4), Kind.STEP).any_step > 0.5


def test_three_days_are_enough_to_search():
    assert search(of_log([1000, 4000, 1000]), Kind.STEP).events


def test_the_launch_is_no_peak_in_arrivals_and_a_logs_second_busy_day_is_one():
    assert not _peaks(of_arrivals([90_000, 9000, 7000, 6000, 5500]), np.arange(5))
    assert _peaks(of_log([900, 900, 100, 100, 100, 100, 100], [900, 900, 100, 100, 100, 100]), np.arange(7)) == {
        0: 1,
        1: 1,
    }


def test_the_same_weekday_varies_together():
    _, covariance, _ = of_log([100] * 10).backgrounds
    assert covariance[0, 0, 7] > covariance[0, 0, 6] == pytest.approx(covariance[0, 0, 8])


def test_too_few_users_show_no_freak():
    assert find_freaks(summary_of([[900, 900], [1, 2], [1, 0], [0, 1]]).activity).ids == 0


def test_a_share_stated_on_the_last_day_overrules_an_inferred_ramp():
    conditions = Conditions(allocation=((7, 1.0),))
    ramp = summary_of(
        np.vstack([np.tile(COIN_TOSSES, 2)[:, :7], *[np.tile(COIN_TOSSES, 2)[:, :7] * (np.arange(7) > 2)] * 4])
    )
    assert account_of(ramp, Conditions()).ramp
    assert not account_of(ramp, conditions).ramp


def test_level_days_and_days_within_noise_are_no_peaks():
    assert not _peaks(of_log([900] * 7), np.arange(7))
    assert not _peaks(of_log([900, 900, 1800, 900, 900], variance=4.0), np.arange(5))


def test_a_weekday_recurs_every_seven_days():
    assert np.flatnonzero(_same_weekday(of_log([9] * 16), 8)).tolist() == [1, 8, 15]


def test_without_dates_the_first_weekend_tried_is_where_returns_are_low():
    shares, prior = of_log([100] * 7, [50, 50, 10, 2, 10, 50])._weekends()
    assert shares[1].tolist() == [0, 0, 0, 1, 1, 0, 0]
    # The five placings that are not tried are each as likely as these.
    assert prior[0] + 7 * prior[1] == pytest.approx(1)


def test_returns_into_a_closed_day_and_out_of_it_say_nothing():
    evidence = evidence_of(steady_log(COIN_TOSSES, traffic=((1, 0.0), (4, 0.0))))
    assert (evidence.variance > 1).tolist() == [1, 0, 0, 1, 0, 1, 0, 1, 1]
