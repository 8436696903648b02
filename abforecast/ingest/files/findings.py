"""What a step of reading has to say, in the shortest way to write it."""

from abforecast.core.notices import Findings, Notice

Finding = str | Notice | Findings
"""A note, a warning, or several."""


def findings_of(*found: Finding) -> Findings:
    notes = tuple(one for one in found if isinstance(one, str))
    warnings = tuple(one for one in found if isinstance(one, Notice))
    return sum((one for one in found if isinstance(one, Findings)), Findings(warnings=warnings, notes=notes))
