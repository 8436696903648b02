"""Answering a request. Only this module of api/ and cli/ starts the work of forecast/ and duration/."""

import math
import os
from pathlib import Path

from abforecast.api.request import Request
from abforecast.core.cores import core_count
from abforecast.core.experiment import Intake
from abforecast.duration.planning import plan_durations
from abforecast.duration.power.effect import Power
from abforecast.duration.prelaunch import fit_before_launch, plan_before_launch
from abforecast.duration.question import Question
from abforecast.duration.results import Duration, Plan
from abforecast.duration.targets import choose_target
from abforecast.errors import InputError
from abforecast.forecast import arms, reuse
from abforecast.forecast.conditions import conditions_from
from abforecast.forecast.fitting import fit_experiments
from abforecast.forecast.results import Fit, Forecast
from abforecast.forecast.workers import check_jobs
from abforecast.formats.calibration import read_calibration
from abforecast.formats.fit import read_fit
from abforecast.formats.stored import is_stored_result
from abforecast.models.population.grouping import Planned
from abforecast.models.protocol import Settings
from abforecast.options import DEFAULT_MODEL


def fit_for(request: Request) -> Fit:
    settings, options, jobs = settings_of(request), request.read_options, jobs_of(request)
    earlier, history = _earlier_fit(request.data_sources), request.history_sources
    has_history = request.history is not None or bool(history)
    name = request.model if request.model is not None else DEFAULT_MODEL if earlier is None else earlier.model
    planned = Planned(request.split, request.power.control if request.power else None)
    if earlier is not None:
        earlier = reuse.narrowed(earlier, options)
        settings = reuse.merged(earlier.settings, settings) if name == earlier.model else settings
        if not has_history and reuse.still_fits(earlier, name, settings, planned, is_whole=not options.exclude_arm):
            return reuse.with_settings(earlier, settings)
    arms.check_settings(name, settings, has_history=has_history)
    intake = _read(request) if earlier is None else reuse.intake_of(earlier)
    if has_history:
        from abforecast.forecast.history import with_history

        intake = with_history(intake, history, options, request.progress)
    return fit_experiments(intake, name, settings, planned, jobs)


def forecast_for(request: Request) -> Forecast:
    levels = arms.check_request(request.horizon, request.levels, request.frequencies)
    return arms.forecast_arms(fit_for(request), request.horizon, levels, request.frequencies, jobs_of(request))


def duration_for(request: Request) -> Duration:
    question = question_of(request)
    return plan_durations(fit_for(request), question, jobs_of(request))


def plan_for(request: Request) -> Plan:
    """The same before the launch, from the request's history alone."""
    question, settings, history = question_of(request), settings_of(request), request.history_sources
    if stored := stored_result_among(history):
        raise InputError(f"{stored} is a stored result, and a plan needs a log. Give a fit file to `duration`.")
    fit = fit_before_launch(history, request.read_options, request.launch, question, settings, request.progress)
    return plan_before_launch(fit, question)


def question_of(request: Request) -> Question:
    counts = _whole(request.target_users), _whole(request.target_total_users), _whole(request.target_triggers)
    power = request.power
    if (
        power is None
        and counts == (None,) * 3
        and request.deadline is not None
        and request.read_options.metric_definitions
    ):
        power = Power()
    return Question(
        target=choose_target(*counts, power),
        deadline=request.deadline,
        probability=request.probability,
        levels=arms.check_request(request.horizon, request.levels),
        horizon=request.horizon,
        observation_days=request.observation_days,
        split=request.split,
    ).for_data(request.read_options)


def _whole(count: float | None) -> int | None:
    """A sample size from another tool is often fractional. One that is not finite is out of range, like 0."""
    return None if count is None else math.ceil(count) if abs(count) < math.inf else 0


def settings_of(request: Request) -> Settings:
    calibration = request.calibration
    return Settings(
        {name: float(value) for name, value in sorted((request.parameters or {}).items())},
        request.anchor_day,
        read_calibration(Path(calibration)) if isinstance(calibration, str | os.PathLike) else calibration,
        conditions_from(
            request.allocation,
            request.traffic,
            keep_spikes=request.keep_spikes,
            keep_heavy_users=request.keep_heavy_users,
        ),
    )


def jobs_of(request: Request) -> int:
    jobs = core_count() if request.jobs is None else request.jobs
    check_jobs(jobs)
    return jobs


def _read(request: Request) -> Intake:
    from abforecast import ingest

    return ingest.read_pilots(request.data_sources, request.read_options, request.progress)


def _earlier_fit(sources: list[object]) -> Fit | None:
    if len(sources) == 1 and isinstance(sources[0], Fit):
        return sources[0]
    stored = stored_result_among(sources)
    if stored is not None and len(sources) > 1:
        raise InputError(f"{stored} is a stored result, which cannot be joined with other input. Give it alone.")
    return None if stored is None else read_fit(stored)


def stored_result_among(sources: list[object]) -> Path | None:
    paths = (Path(source) for source in sources if isinstance(source, str | os.PathLike))
    return next(filter(is_stored_result, paths), None)
