"""An id with a freak share of the triggers is in one arm, and says nothing of the others."""

import numpy as np
import pytest

from abforecast import fit, predict
from tests.population.people import PILOT, Trial, gains, rates_of, visits_of

RATES = rates_of(20_000)
VISITS = visits_of(RATES)


def with_a_bot(trial, arm, daily):
    return Trial(np.vstack([trial.visits, np.full_like(trial.visits[0], daily)]), np.append(trial.arms, arm))


def triggers(trial, **conditions):
    return gains(predict(fit(trial.log(), **conditions)), "triggers")


def test_a_heavy_user_who_is_kept_stays_in_their_arm():
    trial = with_a_bot(Trial.of(VISITS), "treatment", 1000)
    assert triggers(trial, keep_heavy_users=True) == pytest.approx(trial.triggers(), rel=0.1)


def test_what_is_kept_of_a_doubtful_one_stays_there_too():
    clean = Trial.of(VISITS)
    trial = with_a_bot(clean, "treatment", 150)
    left_out = sum(arm.parameters["freak_triggers"] for arm in fit(trial.log()).arms)
    assert 0 < left_out < 0.3 * 150 * PILOT
    assert triggers(trial)["control"] == pytest.approx(triggers(clean)["control"], rel=0.03)


@pytest.mark.parametrize("is_kept", [False, True], ids=["left out", "kept"])
def test_a_bot_in_a_small_control_is_not_multiplied_with_it(is_kept):
    """The treatment brings users back, so the curve is learned from the control alone."""
    arms = Trial.of(VISITS, {"control": 1, "treatment": 19}).arms
    has_come = np.cumsum(VISITS, axis=1) > VISITS
    clean = Trial(VISITS + visits_of(RATES, seed=4) * has_come * (arms == "treatment")[:, None], arms)
    trial = with_a_bot(clean, "control", 1000)
    found = triggers(trial, keep_heavy_users=is_kept)
    assert found["treatment"] == pytest.approx(triggers(clean)["treatment"], rel=0.03)
    assert found["control"] == pytest.approx((trial if is_kept else clean).triggers()["control"], rel=0.3)
