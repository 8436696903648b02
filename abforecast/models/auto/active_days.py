"""The decay from the number of days on which each user was active.

Users' daily chances follow a three-parameter beta process, with sigma = 1 - alpha free in (-inf, 1), so users active
on k of D days are proportional to C(D, k) * B(k - 1 + alpha, D - k + b). This takes days as exchangeable, and is the
more precise where they are. A steady stream shows as more one-day users than the others account for.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy.special import betainc, betaln, gammaln

from abforecast.core.arrays import FloatArray
from abforecast.models.auto.decay import Candidates, Decay, averaged_decay
from abforecast.models.auto.design import Design
from abforecast.traffic.steady import SteadyLog

# A few imagined return visits keep a small pilot from looking bursty by chance.
_PSEUDO_RETURNS = 5.0
_TINY, _LARGEST_LOG = 1e-300, 15.0


def pairs_by_lag(log: SteadyLog) -> FloatArray:
    """How pairs of one user's active days would divide over 1, 2, ... days apart, if days were exchangeable."""
    by_band = log.admission.let_in * (log.active / log.admission.shares)
    products = log.admission.parts @ [np.correlate(band, band, mode="full")[log.days :] for band in by_band]
    shares: FloatArray = products / max(float(products.sum()), _TINY)
    return shares


def burstiness(log: SteadyLog) -> float:
    """The log of next-day returns over what exchangeable days would give. Regular habits make it negative."""
    days = np.arange(1, log.days + 1)
    pairs = log.spectrum @ (days * (days - 1) / 2)
    return float(np.log((log.next_day.sum() + _PSEUDO_RETURNS) / (pairs * pairs_by_lag(log)[0] + _PSEUDO_RETURNS)))


def decay_from_active_days(log: SteadyLog, daily_users: float, design: Design) -> Decay:
    growth = daily_users * float(log.admission.shares.sum() / log.active.sum())
    bands = list(zip(log.admission.parts.tolist(), log.admission.let_in.sum(axis=1).astype(int).tolist(), strict=True))
    usual, stream = (
        partial(active_days_candidates, log.spectrum, bands, growth, flag, design) for flag in (False, True)
    )
    return averaged_decay(usual, stream, log.days, design.returns_prior, design.stream_odds)


@lru_cache
def _log_ways(days: int) -> FloatArray:
    """A column of log C(days, k), for k from 1."""
    k = np.arange(1, days + 1)[:, None]
    ways: FloatArray = gammaln(days + 1) - gammaln(k + 1) - gammaln(days + 1 - k)
    return ways


def active_days_candidates(
    spectrum: FloatArray,
    bands: Sequence[tuple[float, int]],
    growth: float,
    with_stream: bool,
    design: Design,
    alpha: FloatArray,
    b: FloatArray,
) -> Candidates:
    """`bands` are the parts of the population, each with the days it was let in. The first was let in on all."""
    days, users = len(spectrum), spectrum.sum()
    log_users, log_seen, log_absent = _by_active_days(days, tuple(bands), alpha.tobytes(), b.tobytes())
    log_once = log_users[0] - log_seen
    returners = np.maximum(-np.expm1(log_once), _TINY)
    log_likelihood = spectrum @ log_users - users * log_seen
    overcounting = design.overcounting(spectrum[1:].sum())
    log_likelihood /= overcounting
    regulars = np.ones_like(returners)
    if with_stream:
        # The stream lowers the share of returners to anywhere between 0 and its value without one.
        once, more = spectrum[0] / overcounting, spectrum[1:].sum() / overcounting
        log_mass = betaln(once + 1, more + 1) + np.log(betainc(more + 1, once + 1, returners) + _TINY)
        log_edge = once * log_once + (more + 1) * np.log(returners)
        log_likelihood += log_mass - log_edge
        # The mean of a Beta distribution that is cut off at `returners`, by the recurrence of its integral.
        mean_returners = (more + 1 - np.exp(np.minimum(log_edge + log_once - log_mass, _LARGEST_LOG))) / (
            once + more + 2
        )
        regulars = np.minimum(np.maximum(mean_returners, 0.0), returners) / returners

    # Later days' shares are ratios of Gamma functions, which a power about this scale follows closely.
    scale = (days + b + alpha / 2 - 1).ravel()
    thinning = regulars * np.exp(log_absent - log_seen + alpha.ravel() * np.log1p(0.5 / scale))
    stream_rate = (1 - regulars) / sum(part * length for part, length in bands)
    rate = thinning + stream_rate + _TINY
    return Candidates(log_likelihood, np.log(growth * users * rate), stream_rate / rate, scale)


# It does not depend on the counts, and is asked for on the same few grids again and again.
@lru_cache(maxsize=256)
def _by_active_days(
    days: int, bands: tuple[tuple[float, int], ...], alphas: bytes, bs: bytes
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The logs of the users who are active on 1, 2, ... days, of all those, and of a day's share who never were."""
    alpha, b = np.frombuffer(alphas)[:, None], np.frombuffer(bs)[:, None]
    # Ratios of Beta functions are products of rising factors. Everything is per unit of daily active users.
    # Days are on the first axis here, since sums along it are the faster.
    rising = np.zeros((days + 1, 3, len(alpha)))
    np.log(np.concatenate([alpha, b, alpha + b], axis=1).T + np.arange(days)[:, None, None], out=rising[1:])
    for day in range(2, days + 1):
        rising[day] += rising[day - 1]
    present, absent, either = rising.swapaxes(0, 1)
    log_users = np.empty((days, len(alpha)))
    for band, (part, length) in enumerate(bands):
        own = present[:length] + absent[length - 1 :: -1] + (math.log(part) - either[length - 1]) + _log_ways(length)
        log_users[:length] = np.logaddexp(log_users[:length], own) if band else own
    log_seen = np.log(np.exp(log_users).sum(axis=0))
    return log_users, log_seen, absent[-1] - either[-1]
