"""How users are divided between the arms: the planned shares, and whether the pilot agrees with them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError, InputError
from abforecast.models.population.shares import MISMATCH_P, is_round, p_value

Split = Mapping[str, float]
"""Each arm's planned share. Only their ratios matter, so 2 and 1 will do."""

_MOST_UNEVEN = 1e6


def checked_split(split: Split) -> dict[str, float]:
    """The shares as parts of 1."""
    if not split:
        raise InputError("--split names no arm. Give every arm's share, as in control=50,treatment=50.")
    for arm, share in split.items():
        if not 0 < share < 1e30:
            raise InputError(
                f"--split gives {arm} the share {share:g}. Give a number above 0, or remove the arm with --exclude-arm."
            )
    if max(split.values()) > _MOST_UNEVEN * min(split.values()):
        raise InputError("--split makes one arm over a million times another. Give all shares in the same unit.")
    total = math.fsum(split.values())
    return {arm: float(share) / total for arm, share in split.items()}


def planned_shares(split: Split, pilots: Sequence[Summary]) -> list[float]:
    """The share of each of an experiment's arms. The plan and the data must name the same arms."""
    names = [pilot.arm for pilot in pilots]
    if names == [None]:
        raise CannotForecastError("--split names arms, and the data has none. Give --arm-column, or remove --split.")
    if absent := [arm for arm in split if arm not in names]:
        raise CannotForecastError(
            f"--split names {', '.join(absent)}, for which there are no rows. The data has "
            f"{', '.join(map(str, names))}. Correct the name, or find out why the arm is missing."
        )
    if unplanned := [str(name) for name in names if name not in split]:
        raise CannotForecastError(
            f"--split gives no share for {', '.join(unplanned)}. Add it, or remove the arm with --exclude-arm."
        )
    return [split[str(name)] for name in names]


def split_warnings(pilots: Sequence[Summary], planned: Sequence[float] | None) -> tuple[Notice, ...]:
    """A warning if the arms' users disagree with the plan or, without one, with every round plan."""
    if len(pilots) == 1 or not all(pilot.users for pilot in pilots):
        return ()
    users = _users_on_a_common_day(pilots)
    if planned is None:
        if is_round(users):
            return ()
        finding = "which is clearly uneven and near no round plan. If that is the plan, state it with --split. If not,"
    else:
        if (p := p_value(users, np.array(planned))) >= MISMATCH_P:
            return ()
        chance = f"p = {p:.1g}" if p > 1e-99 else "p < 1e-99"
        finding = f"where --split plans {_percentages(np.array(planned))} ({chance}). Unless --split is wrong,"
    arms = ", ".join(f"{pilot.arm} {count:,.0f}" for pilot, count in zip(pilots, users, strict=True))
    message = (
        f"The arms' users ({arms}) are split {_percentages(users)}, {finding} "
        "check the assignment and the logging before you trust the test."
    )
    return (Notice("sample-ratio-mismatch", message),)


def _users_on_a_common_day(pilots: Sequence[Summary]) -> FloatArray:
    """Totals may end on a different day in each arm."""
    if len({pilot.last_day for pilot in pilots}) == 1:
        return np.array([pilot.users for pilot in pilots], dtype=np.float64)
    day = min(pilot.last_day for pilot in pilots)
    return np.array([np.interp(day, [0, *pilot.calendar_times], [0, *np.cumsum(pilot.arrivals)]) for pilot in pilots])


def _percentages(weights: FloatArray) -> str:
    return "/".join(f"{100 * share:.3g}" for share in weights / weights.sum())


def remnant_warning(pilot: Summary, *, is_set_aside: bool) -> Notice:
    effect = "It does not size the test, which does not wait for it" if is_set_aside else "The test waits for it too"
    return Notice(
        "remnant-arm",
        f"The arm {pilot.arm} has only {pilot.users:,} user(s), as the name of an old arm would. {effect}. Leave it "
        "out with --exclude-arm, or give its share with --split.",
    )
