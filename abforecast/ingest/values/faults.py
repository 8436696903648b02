"""Why a row does not count."""

from collections.abc import Mapping
from enum import IntEnum


class Fault(IntEnum):
    """A row has the first of these that applies. Summary files hold the numbers, so they never change."""

    NONE = 0
    HOLDBACK = 1
    ZERO_COUNT = 2
    TIME = 3
    USER = 4
    ROUNDED_ID = 5
    COUNT = 6
    EXPERIMENT = 7
    ARM = 8
    METRIC = 9

    @property
    def role(self) -> str:
        """That of the column in which a bad row's fault lies."""
        return "user" if self == Fault.ROUNDED_ID else self.name.lower()


FIRST_BAD = Fault.TIME
"""From here on a row is refused, unless --skip-bad-rows drops it. Earlier ones are rightly no part of the test."""

DESCRIPTIONS = {
    Fault.TIME: "a missing or unreadable time",
    Fault.USER: "no user id",
    Fault.ROUNDED_ID: "a rounded user id",
    Fault.COUNT: "a count that is missing, negative, fractional or unreadable",
    Fault.EXPERIMENT: "no experiment",
    Fault.ARM: "no arm",
    Fault.METRIC: "a metric that is infinite or not a number",
}


def first_fault(tests: Mapping[Fault, str]) -> str:
    """SQL for the number of the first fault whose test holds."""
    return (
        "CASE " + " ".join(f"WHEN {test} THEN {fault.value}" for fault, test in sorted(tests.items())) + " ELSE 0 END"
    )
