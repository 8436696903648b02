"""Pilots whose traffic is known exactly, and the warnings that an answer gives about any pilot."""

import numpy as np

from abforecast.core.conditions import Conditions
from abforecast.core.experiment import Intake
from abforecast.core.notices import Reading
from abforecast.forecast.fitting import fit_experiments
from abforecast.models.protocol import Settings
from abforecast.traffic.steady import steady
from tests.pilots import arrivals_of, summary_of

COIN_TOSSES = np.repeat((np.arange(32)[:, None] >> np.arange(5)) & 1, 10, axis=0)
"""Every way to be active in five days, ten times each: users who come with a chance of one half on each day."""


def steady_log(matrix, spikes=None, **conditions):
    return steady(summary_of(matrix), Conditions(**conditions), spikes or {})


def steady_arrivals(arrivals, start=None, **conditions):
    return steady(arrivals_of(arrivals, start=start), Conditions(**conditions), {})


def fitted(*pilots, model="auto", **conditions):
    """Each arm's fit, with the warnings and notes about its traffic."""
    intake = Intake.of(pilots, (), Reading("daily-counts"))
    return fit_experiments(intake, model, Settings(conditions=Conditions(**conditions))).arms


def told(*pilots):
    """For each arm, the message of every warning and note by its code, under a model that adds none of its own."""
    arms = fitted(*pilots, model="linear")
    return [{one.code: one.message for one in (*arm.pilot.warnings, *arm.warnings, *arm.notes)} for arm in arms]
