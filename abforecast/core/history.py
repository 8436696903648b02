"""What is kept of a log from before the launch. It holds no user id and does not grow with the users."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class History:
    start: dt.date | None
    """The date of its first day."""
