"""Fitting one model to every experiment. An arm that fails is listed, and the others go on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from abforecast.core.experiment import Experiment, Intake
from abforecast.core.notices import Skipped
from abforecast.core.pooling import on_one_calendar, pool
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.forecast.arms import sorted_skipped
from abforecast.forecast.results import ArmFit, Fit
from abforecast.forecast.workers import map_arms
from abforecast.models import get_model
from abforecast.models.auto import Auto
from abforecast.models.population.arms import fit_population
from abforecast.models.population.grouping import UNPLANNED, Planned, populations
from abforecast.models.protocol import Estimate, Model, Settings
from abforecast.traffic.account import account_of
from abforecast.traffic.notices import notices_for, without_stored_notices


def fit_experiments(intake: Intake, name: str, settings: Settings, planned: Planned = UNPLANNED, jobs: int = 1) -> Fit:
    found = map_arms(partial(fit_experiment, get_model(name), settings, planned), intake.experiments, jobs)
    arms: list[ArmFit] = []
    unshown: list[ArmFit] = []
    skipped, unshown_skipped, unfitted = list(intake.skipped), list(intake.unshown_skipped), []
    for experiment, fits in zip(intake.experiments, found, strict=True):
        for pilot, fit in zip(experiment.arms, fits, strict=True):
            is_shown = pilot.arm not in experiment.hidden
            if isinstance(fit, Skipped):
                unfitted.append(pilot)
                (skipped if is_shown else unshown_skipped).append(fit)
            else:
                # A worker's copy would not share its history with the other experiments.
                (arms if is_shown else unshown).append(fit if jobs == 1 else fit.of(without_stored_notices(pilot)))
    left = sorted_skipped(skipped, others_left=bool(arms))
    others = tuple(unshown), tuple(unfitted), tuple(unshown_skipped)
    return Fit(name, settings, tuple(arms), left, intake.reading, *others, planned=planned)


def fit_experiment(
    model: Model, settings: Settings, planned: Planned, experiment: Experiment
) -> list[ArmFit | Skipped]:
    """For each of its arms, in their order."""
    pilots = list(map(without_stored_notices, experiment.arms))
    fits: dict[Summary, ArmFit | Skipped] = {}
    for arms in on_one_calendar(pilots):
        estimates, account = dict(estimates_of(model, arms, settings, planned)), None
        for pilot, estimate in estimates.items():
            if isinstance(estimate, str):
                fits[pilot] = Skipped(pilot.experiment, pilot.arm, estimate)
                continue
            if account is None and pilot.days:
                is_whole = estimate.account and estimate.account.summary.users == sum(arm.users for arm in arms)
                account = estimate.account if is_whole else account_of(pool(arms), settings.conditions)
            warnings, notes = notices_for(pilot, account, estimate.account) if account else ((), ())
            method = estimate.method or model.description
            fits[pilot] = ArmFit(
                pilot, method, estimate.parameters, warnings + estimate.warnings, notes, estimate.forecaster
            )
    return [fits[pilot] for pilot in pilots]


def with_traffic_judged_again(fit: Fit) -> Fit:
    """A fit by one of the paper's models, whose parameters stand when the other arms change. Its warnings may not."""
    accounts = {
        pilot: account
        for experiment in Intake.of(fit.pilots, (), fit.reading).experiments
        for arms in on_one_calendar(experiment.arms)
        for account in [account_of(pool(arms), fit.settings.conditions)]
        for pilot in arms
    }

    def judged(arm: ArmFit) -> ArmFit:
        warnings, notes = notices_for(arm.pilot, accounts[arm.pilot], None)
        own = tuple(notice for notice in arm.warnings if notice.kind == "model")
        return replace(arm, pilot=without_stored_notices(arm.pilot), warnings=warnings + own, notes=notes)

    return replace(fit, arms=tuple(map(judged, fit.arms)), unshown=tuple(map(judged, fit.unshown)))


def estimates_of(
    model: Model, arms: Sequence[Summary], settings: Settings, planned: Planned
) -> Iterator[tuple[Summary, Estimate | str]]:
    """Each of these arms on one calendar, with its estimate or why it has none. The paper's models fit each alone."""
    for group in populations(arms, planned) if isinstance(model, Auto) else ([arm] for arm in arms):
        try:
            if isinstance(model, Auto):
                yield from zip(group, fit_population(model, group, settings, planned), strict=True)
            else:
                yield group[0], model.fit(group[0], settings)
        except CannotForecastError as error:
            yield from ((arm, str(error)) for arm in group)
