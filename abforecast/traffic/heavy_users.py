"""Ids with a freak share of the triggers, found from the histograms alone.

Heavy users are normal, and their counts fall off like a power law. In such a tail the log of the ratio between the
k-th largest count and the next, times k and the tail's index, is a standard exponential. A freak stands far beyond
that, in its total or on one day, and has a large part of all triggers.
"""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.fade import fade
from abforecast.core.summary import Activity, Histogram

_MOST_FREAKS, _TAIL = 10, 20
# Each pair is where a freak begins to be suspected, and where it is certain.
_SURPRISE = (4.75, 6.75)
_RATIO = (2.0, 4.0)
_SHARE = (0.05, 0.15)
_SURPRISE_OF_A_SHARE = 7.0
_TAIL_INDEX = (1.0, 3.0)


@dataclass(frozen=True)
class Freaks:
    ids: int = 0
    share: float = 0.0
    """Their part of the pilot's triggers."""
    certainty: float = 0.0
    excess: float = 0.0
    """Their triggers beyond the next heaviest's, times the certainty."""


def find_freaks(activity: Activity) -> Freaks:
    by_total, by_day = (
        _freaks_in(histogram, float(activity.triggers))
        for histogram in (activity.users_by_total, activity.user_days_by_count)
    )
    if by_total.excess >= by_day.excess:
        return by_total
    # Several freak days may be one id's.
    totals = np.cumsum(_largest(activity.users_by_total, by_day.ids)) / activity.triggers
    ids = min(int(np.searchsorted(totals, by_day.share - 1e-9)), len(totals) - 1)
    return Freaks(ids + 1, float(totals[ids]), by_day.certainty, by_day.excess)


def _freaks_in(histogram: Histogram, triggers: float) -> Freaks:
    if histogram.values[-1] * _MOST_FREAKS <= _SHARE[0] * triggers:
        return Freaks()
    counts = _largest(histogram, _MOST_FREAKS + _TAIL + 1)
    best = Freaks()
    for k in np.flatnonzero(counts[:-1] > _RATIO[0] * counts[1:])[:_MOST_FREAKS] + 1:
        tail = counts[k : k + _TAIL + 1]
        if k > _MOST_FREAKS or len(tail) <= _TAIL:
            break
        # Hill's estimate, from the counts below the gap.
        index = float(np.clip(1 / max(np.log(tail[:-1] / tail[-1]).mean(), 1e-9), *_TAIL_INDEX))
        ratio, excess = float(counts[k - 1] / counts[k]), float((counts[:k] - counts[k]).sum())
        share = excess / triggers
        surprise = k * index * np.log(ratio) + _SURPRISE_OF_A_SHARE * share
        certainty = fade(surprise, *_SURPRISE) * fade(ratio, *_RATIO) * fade(share, *_SHARE)
        if certainty * excess > best.excess:
            best = Freaks(int(k), float(counts[:k].sum() / triggers), float(certainty), float(certainty * excess))
    return best


def _largest(histogram: Histogram, number: int) -> FloatArray:
    values, counts = histogram.values[::-1][:number], histogram.counts[::-1][:number]
    return np.repeat(values, np.minimum(counts, number))[:number].astype(np.float64)
