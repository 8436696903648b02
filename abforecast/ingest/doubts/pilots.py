"""The rows that make up the pilots. No other row may raise a doubt."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.pilot.cuts import Cut
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.rows import Rows

# Checks that ask about the same rows share what was fetched of them.
_EVIDENCE: WeakKeyDictionary[Rows, dict[str, ColumnEvidence]] = WeakKeyDictionary()


@dataclass(frozen=True)
class PilotRows:
    """One experiment's pilot, in days as the survey numbers them."""

    name: str | None
    first: int
    last: int
    rows: int
    rows_by_arm: Mapping[str, int]


def pilots_of(cuts: Sequence[Cut]) -> dict[Cut, PilotRows]:
    pilots = {}
    for cut in cuts:
        if cut.window is None:
            continue
        cells, first, last = cut.experiment.cells, cut.window.first, cut.window.last
        cells = cells[(cells.fault == Fault.NONE) & (cells.day >= first) & (cells.day <= last)]
        numbers, position = np.unique(cells.arm, return_inverse=True)
        counted = zip(numbers.tolist(), np.bincount(position, cells.rows).tolist(), strict=True)
        by_arm = {arm: int(count) for number, count in counted if (arm := cut.experiment.arms.get(number))}
        pilots[cut] = PilotRows(cut.experiment.name, first, last, int(cells.rows.sum()), by_arm)
    return pilots


def evidence_of(engine: Engine, rows: Rows, pilots: Sequence[PilotRows]) -> ColumnEvidence:
    """The rows of these experiments, from the first day of any of their pilots to the last."""
    roles, first, last = rows.layout.roles, min(pilot.first for pilot in pilots), max(pilot.last for pilot in pilots)
    moment = f"({rows.form.sql})"
    day = f"ceil({moment})"
    if rows.form.unit == "second":
        zone = zones.find_zone(rows.timezone) if rows.has_clock else dt.UTC
        midnight = int(dt.datetime.combine(zones.date_of(first), dt.time(), zone).timestamp())
        day = f"{first} + floor(({moment} - {midnight}) / {zones.DAY_SECONDS})"
    is_judged = f"{day} BETWEEN {first} AND {last}"
    if "experiment" in roles:
        names = quoting.texts(pilot.name for pilot in pilots)
        is_judged = f"list_contains({names}, {roles['experiment'].label()}) AND {is_judged}"
    evidence = ColumnEvidence(engine, rows.source, rows.layout, day, is_judged)
    return _EVIDENCE.setdefault(rows, {}).setdefault(is_judged, evidence)
