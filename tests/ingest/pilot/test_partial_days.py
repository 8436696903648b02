"""How many missing hours make a day partial."""

import numpy as np
import pytest

from abforecast.ingest.pilot import partial_days


@pytest.mark.parametrize(("hours", "share"), [(2, 22 / 24), (3, 21 / 24)])
def test_a_few_missing_hours_of_a_busy_day_are_seen(hours, share):
    others, cut = np.full((6, 24), 1000), np.array([0] * hours + [1000] * (24 - hours))
    assert partial_days.late_start(cut, others) == partial_days.PartialDay(round(share, 3), hours)
    assert partial_days.early_stop(cut[::-1], others) == partial_days.PartialDay(round(share, 3), 23 - hours)


def test_missing_hours_with_hardly_any_traffic_are_not():
    usual = np.array([400, 400] + [1000] * 22)
    assert partial_days.late_start(np.array([0, 0, *usual[2:]]), np.tile(usual, (6, 1))) is None
