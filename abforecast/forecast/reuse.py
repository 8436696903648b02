"""Answering from an earlier fit: choosing among its arms, and fitting its summaries again where that is needed."""

import dataclasses
import datetime as dt
from collections.abc import Iterable

from abforecast.core.conditions import Conditions
from abforecast.core.experiment import Intake
from abforecast.core.notices import ABOUT_A_METRIC, Notice, Skipped
from abforecast.core.summary import Summary
from abforecast.core.text import arm_label
from abforecast.errors import InputError
from abforecast.forecast.arm_doubts import without_answered_doubts
from abforecast.forecast.arms import check_settings, sorted_skipped
from abforecast.forecast.conditions import in_order
from abforecast.forecast.fitting import with_traffic_judged_again
from abforecast.forecast.results import ArmFit, Fit
from abforecast.models.population.grouping import Planned
from abforecast.models.protocol import Settings
from abforecast.options import ReadOptions
from abforecast.options.metrics import chosen_metrics

_OPTIONS_FOR_FITS = ("end", "experiment", "arm", "exclude_arm", "memory_limit")
_FITTED_AGAIN = (
    "The fit is from an earlier release, so auto was fitted again from its summaries. Its numbers may differ from that "
    "release's."
)


def narrowed(fit: Fit, options: ReadOptions) -> Fit:
    """The fit without the experiments and arms that are left out. An arm that --arm does not name is only unshown."""
    _check_options(fit, options)
    fit = _with_chosen_metrics(fit, options)

    def is_kept(arm: Summary | Skipped) -> bool:
        return (not options.experiment or arm.experiment in options.experiment) and arm.arm not in options.exclude_arm

    kept = [arm for arm in fit.arms if is_kept(arm.pilot)]
    arms = tuple(arm for arm in kept if options.shows(arm.pilot.arm))
    skipped = tuple(arm for arm in fit.skipped if is_kept(arm) and options.shows(arm.arm))
    for role in ("experiment", "arm"):
        _check_names(role, getattr(options, role), [*(arm.pilot for arm in arms), *skipped])
    _check_names("arm", options.exclude_arm, [*fit.pilots, *fit.skipped, *fit.unshown_skipped])
    if not arms and not skipped:
        raise InputError("--exclude-arm leaves no arm. Exclude fewer.")
    _check_end(arms, options.end)
    unshown = [arm for arm in kept if not options.shows(arm.pilot.arm)]
    left = dataclasses.replace(
        fit,
        arms=arms,
        skipped=skipped,
        unshown=(*unshown, *(arm for arm in fit.unshown if is_kept(arm.pilot))),
        unfitted=tuple(filter(is_kept, fit.unfitted)),
        unshown_skipped=tuple(
            arm for arm in (*fit.skipped, *fit.unshown_skipped) if is_kept(arm) and arm not in skipped
        ),
    )
    left = without_answered_doubts(left, options)
    # Auto is fitted again without an excluded arm, and its traffic is judged then.
    return with_traffic_judged_again(left) if options.exclude_arm and fit.model != "auto" else left


def _check_options(fit: Fit, options: ReadOptions) -> None:
    for field in dataclasses.fields(options):
        given = getattr(options, field.name)
        if (
            field.name not in _OPTIONS_FOR_FITS
            and not field.name.startswith("metric")
            and given is not None
            and (field.default is None or given != field.default)
        ):
            flag = field.name.replace("_", "-")
            raise InputError(f"--{flag} applies to data, and a fit holds only summaries. Give it to `fit` instead.")


def _with_chosen_metrics(fit: Fit, options: ReadOptions) -> Fit:
    held = [metric.definition for pilot in list(fit.pilots)[:1] for metric in pilot.metrics]
    chosen = chosen_metrics(options, held, "The fit", "Give that to `fit` instead.")
    if chosen == list(enumerate(held)):
        return fit
    dropped = {one.column for one in held} - {held[place].column for place, _ in chosen}
    openings = tuple(f"The column {column!r} " for column in dropped)

    def remaining(warnings: Iterable[Notice]) -> tuple[Notice, ...]:
        return tuple(
            one for one in warnings if one.code not in ABOUT_A_METRIC or not any(map(one.message.count, openings))
        )

    def of_pilot(pilot: Summary) -> Summary:
        metrics = tuple(dataclasses.replace(pilot.metrics[place], definition=one) for place, one in chosen)
        return dataclasses.replace(pilot, metrics=metrics, warnings=remaining(pilot.warnings))

    def of_arms(arms: Iterable[ArmFit]) -> tuple[ArmFit, ...]:
        return tuple(
            dataclasses.replace(arm, pilot=of_pilot(arm.pilot), warnings=remaining(arm.warnings)) for arm in arms
        )

    return dataclasses.replace(
        fit, arms=of_arms(fit.arms), unshown=of_arms(fit.unshown), unfitted=tuple(map(of_pilot, fit.unfitted))
    )


def _check_end(arms: Iterable[ArmFit], end: dt.date | None) -> None:
    """A fit cannot be cut again, but --end can still show that it is stale."""
    for pilot in (arm.pilot for arm in arms):
        if end is not None and (last := pilot.date_of(pilot.last_day)) != end:
            ends = "has no dates" if last is None else f"ends on {last}"
            raise InputError(
                f"--end is {end}, but the fit's pilot for {arm_label(pilot.experiment, pilot.arm)} {ends}. Run `fit` "
                "again, on data that reaches that day and with that --end."
            )


def _check_names(role: str, wanted: Iterable[str], arms: Iterable[Summary | Skipped]) -> None:
    for missing in sorted(set(wanted) - {getattr(arm, role) for arm in arms}):
        raise InputError(
            f"The fit has no {role} named {missing}. Check --experiment, --arm and --exclude-arm against it."
        )


def merged(stored: Settings, given: Settings) -> Settings:
    """A fit's settings, with those given now in their place. Days that are not given again keep their values."""
    before, now = stored.conditions, given.conditions
    return Settings(
        {**stored.fixed, **given.fixed},
        stored.anchor_day if given.anchor_day is None else given.anchor_day,
        given.calibration or stored.calibration,
        Conditions(
            in_order(dict(before.allocation + now.allocation)),
            in_order(dict(before.traffic + now.traffic)),
            before.keep_spikes or now.keep_spikes,
            before.keep_heavy_users or now.keep_heavy_users,
        ),
    )


def still_fits(fit: Fit, name: str, settings: Settings, planned: Planned, *, is_whole: bool) -> bool:
    """Whether the parameters hold. A calibration only sizes intervals, so it leaves them alone.

    Auto fits an experiment's arms together, so its fit holds only while it `is_whole`. From a file it is made again.
    """
    if name == "auto" and not (is_whole and planned == fit.planned and all(arm.forecaster for arm in fit.arms)):
        return False
    return name == fit.model and dataclasses.replace(settings, calibration=fit.settings.calibration) == fit.settings


def with_settings(fit: Fit, settings: Settings) -> Fit:
    check_settings(fit.model, settings)
    return dataclasses.replace(fit, settings=settings, skipped=sorted_skipped(fit.skipped, others_left=bool(fit.arms)))


def intake_of(fit: Fit) -> Intake:
    """What was read, including the arms that the fit's own model skipped."""
    unfitted = {(pilot.experiment, pilot.arm) for pilot in fit.unfitted}
    hidden = {arm.pilot.arm for arm in fit.unshown} | {arm.arm for arm in fit.unshown_skipped}
    skipped = (arm for arm in (*fit.skipped, *fit.unshown_skipped) if (arm.experiment, arm.arm) not in unfitted)
    notes = (_FITTED_AGAIN,) if fit.is_of_an_earlier_release and fit.model == "auto" else ()
    reading = dataclasses.replace(fit.reading, notes=fit.reading.notes + notes)
    intake = Intake.of(fit.pilots, skipped, reading, lambda arm: arm not in hidden)
    # An arm that has been excluded since is no longer a part of what the history is compared with.
    return dataclasses.replace(
        intake, experiments=tuple(one.with_history(one.history) if one.history else one for one in intake.experiments)
    )
