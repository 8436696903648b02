"""Which warnings make a test unreadable."""

from dataclasses import replace

from abforecast.core.notices import STOPPED
from abforecast.status.portfolio import Entry
from abforecast.status.results import UNREADABLE, ExperimentStatus

_HARMLESS = frozenset({"first-exposures", "history-holes"})
"""The test's own users are counted alike, whichever way these are settled."""
_AFTERMATH = frozenset({STOPPED, "arm-gap", "late-blanks", "sample-ratio-mismatch", "stray-rows", "users-in-two-arms"})
"""What the end of a test, or the roll-out of its winner, does to its rows."""


def unless_in_doubt(status: ExperimentStatus, entry: Entry) -> ExperimentStatus:
    """A test that is unreadable already keeps its reason."""
    if status.verdict == "unreadable":
        return status
    kinds = {"data", "setup", "model"} if entry.strict else {"data"}
    # Arms that miss a split which was stated have lost users, most likely in the assignment or the logging.
    codes = {"sample-ratio-mismatch"} if entry.planned.split else set()
    allowed = entry.allowed if entry.strict else entry.allowed | _HARMLESS
    if status.verdict in ("reached", "stopped"):
        allowed |= _AFTERMATH
    if entry.options.start:
        allowed |= {"stray-rows"}
    for one in status.warnings:
        if (one.kind in kinds or one.code in codes) and allowed.isdisjoint((one.code, one.kind)):
            cure = f'If that is as it should be, add allow = ["{one.code}"] to its table.'
            return replace(unreadable(status, one.message), advice=(cure,))
    return status


def unreadable(status: ExperimentStatus, reason: str) -> ExperimentStatus:
    """Any forecast that it has is kept."""
    return replace(status, verdict="unreadable", reason=reason, advice=(), exit_code=UNREADABLE)
