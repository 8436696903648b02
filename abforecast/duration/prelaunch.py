"""The same question before the launch, when there is a history and no pilot."""

import dataclasses
import datetime as dt
from collections.abc import Callable, Sequence

import numpy as np

from abforecast.duration.planning import plan_durations
from abforecast.duration.question import Question
from abforecast.duration.results import ExperimentDuration, Plan
from abforecast.errors import InputError
from abforecast.forecast.arms import check_settings, series_of
from abforecast.forecast.fitting import fit_experiments
from abforecast.forecast.history import before_launch
from abforecast.forecast.results import Fit
from abforecast.models.population.arms import ArmShare
from abforecast.models.protocol import Settings
from abforecast.options import DEFAULT_MODEL, ReadOptions

EVEN_SPLIT = {"control": 0.5, "treatment": 0.5}


def fit_before_launch(
    history: Sequence[object],
    options: ReadOptions,
    launch: dt.date | None,
    question: Question,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """A fit with an empty pilot for each planned arm of each experiment in the history."""
    if options.arm or options.pilot_days is not None:
        raise InputError("A plan has no pilot to choose arms or days from. Name its arms with --split.")
    if question.split is not None and len(question.split) < 2:
        raise InputError("--split names one arm. Give every arm's share, as in control=50,treatment=50.")
    check_settings(DEFAULT_MODEL, settings)
    # In the order of a pilot's arms, so that the same arm is taken for the control after the launch.
    shares = dict(sorted((question.split or EVEN_SPLIT).items()))
    return fit_experiments(before_launch(history, options, launch, shares, progress), DEFAULT_MODEL, settings)


def plan_before_launch(fit: Fit, question: Question) -> Plan:
    question = dataclasses.replace(question, split=question.split or EVEN_SPLIT)
    duration = plan_durations(fit, question)
    an_arm = {arm.pilot.experiment: arm for arm in fit.arms}

    def with_total_users(experiment: ExperimentDuration) -> ExperimentDuration:
        arm = an_arm[experiment.experiment].forecaster
        assert isinstance(arm, ArmShare)
        users = arm.population.predict(fit.settings, np.arange(1.0, question.horizon + 1), 0).new_users
        return dataclasses.replace(experiment, total_users=series_of(users, question.levels))

    return dataclasses.replace(Plan(**vars(duration)), experiments=tuple(map(with_total_users, duration.experiments)))
