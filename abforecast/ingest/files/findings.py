"""What a step of reading has to say, in the shortest way to write it."""

from collections.abc import Callable

from abforecast.core.notices import Findings, Notice

Finding = str | Notice | Findings
"""A note, a warning, or several."""
Say = Callable[[Finding], None]
"""Passes a finding on to the user."""


def findings_of(*found: Finding) -> Findings:
    """Each note and warning once."""
    notes = tuple(dict.fromkeys(one for one in found if isinstance(one, str)))
    warnings = tuple(dict.fromkeys(one for one in found if isinstance(one, Notice)))
    return sum((one for one in found if isinstance(one, Findings)), Findings(warnings=warnings, notes=notes))
