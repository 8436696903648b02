"""How users are divided between the arms: the planned shares, and whether the pilot agrees with them."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import chdtrc

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError, InputError

Split = Mapping[str, float]
"""Each arm's planned share. Only their ratios matter, so 2 and 1 will do."""

_MISMATCH_P = 0.001
# Without a plan the warning is a guess, which must stay quiet over a portfolio of thousands of sound tests.
_UNPLANNED_P = 1e-6
_NEAR_A_PLAN = 0.01
_MOST_UNEVEN = 1e6
_LEAST_UNEVEN_PLAN = 1.3
"""Of the largest arm to the smallest. 40/30/30 is a plan, and 55/45 is more likely a broken 50/50."""
_ROUND_PERCENTAGES = (1, 2, 3, 4, *range(5, 100, 5), 96, 97, 98, 99)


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
        uneven = (plan for plan in _round_plans(users / users.sum()) if plan.max() > _LEAST_UNEVEN_PLAN * plan.min())
        if _is_near(users, np.ones(len(users))) or any(_is_near(users, plan) for plan in uneven):
            return ()
        finding = "which is clearly uneven and near no round plan. If that is the plan, state it with --split. If not,"
    else:
        p_value = _p_value(users, np.array(planned))
        if p_value >= _MISMATCH_P:
            return ()
        chance = f"p = {p_value:.1g}" if p_value > 1e-99 else "p < 1e-99"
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


def _p_value(users: FloatArray, plan: FloatArray) -> float:
    expected = users.sum() * plan / plan.sum()
    return float(chdtrc(len(users) - 1, ((users - expected) ** 2 / expected).sum()))


def _is_near(users: FloatArray, plan: FloatArray) -> bool:
    return abs(users / users.sum() - plan / plan.sum()).max() <= _NEAR_A_PLAN or _p_value(users, plan) >= _UNPLANNED_P


def _round_plans(shares: FloatArray) -> Iterator[FloatArray]:
    """The plans that could lie behind these shares, as weights: whole multiples of the smallest arm, steps of 5%, and
    one arm at a round percentage with the rest even.
    """
    arms = len(shares)
    yield np.round(shares / max(shares.min(), 1e-9)).clip(1)
    yield np.round(20 * shares).clip(0.2)
    for odd in (shares.argmin(), shares.argmax()):
        percent = min(_ROUND_PERCENTAGES, key=lambda share: abs(share - 100 * shares[odd]))
        yield np.where(np.arange(arms) == odd, percent, (100 - percent) / (arms - 1))


def _percentages(weights: FloatArray) -> str:
    return "/".join(f"{100 * share:.3g}" for share in weights / weights.sum())
