"""The doubts about its arms that a fit holds, and that a later --arm or --exclude-arm answers as it would for data."""

from dataclasses import replace

from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.forecast.results import ArmFit, Fit
from abforecast.options import ReadOptions

_ABOUT_ARMS = ("missing-arm", "not-an-arm", "similar-arms", "total-arm")


def without_answered_doubts(fit: Fit, options: ReadOptions) -> Fit:
    """For a fit that has already lost its excluded arms."""
    if not (options.arm or options.exclude_arm):
        return fit
    doubts = {notice for pilot in fit.pilots for notice in pilot.warnings if notice.code in _ABOUT_ARMS}
    if not (answered := {notice for notice in doubts if _is_answered(notice, fit, options)}):
        return fit

    def cleared(pilot: Summary) -> Summary:
        return replace(pilot, warnings=tuple(notice for notice in pilot.warnings if notice not in answered))

    def all_cleared(arms: tuple[ArmFit, ...]) -> tuple[ArmFit, ...]:
        return tuple(arm.of(cleared(arm.pilot)) for arm in arms)

    unfitted = tuple(map(cleared, fit.unfitted))
    return replace(fit, arms=all_cleared(fit.arms), unshown=all_cleared(fit.unshown), unfitted=unfitted)


def _is_answered(doubt: Notice, fit: Fit, options: ReadOptions) -> bool:
    # Reading is slow to import, and most fits hold no such doubt.
    from abforecast.ingest.doubts.arm_values import false_arms
    from abforecast.ingest.meaning.columns import AGGREGATE
    from abforecast.ingest.shapes.assembly import similar_arms
    from abforecast.ingest.sql.quoting import shown

    users: dict[str | None, dict[str, int]] = {}
    for pilot in fit.pilots:
        if pilot.arm is not None and doubt in pilot.warnings:
            users.setdefault(pilot.experiment, {})[pilot.arm] = pilot.users
    if doubt.code == "not-an-arm":
        has_users = fit.reading.shape != AGGREGATE
        return bool(options.arm) or not any(any(false_arms(arms, has_users)) for arms in users.values())
    if doubt.code == "similar-arms":
        return not any(map(similar_arms, users.values()))
    if doubt.code == "total-arm":
        return any(shown(arm) in doubt.message for arm in (*options.arm, *options.exclude_arm))
    return True
