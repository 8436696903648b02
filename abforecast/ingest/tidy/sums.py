"""Rows that only add up other rows: a closing Total row, and an arm of totals that is the sum of the others."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from abforecast.core.notices import Notice
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.tidy.scope import is_cumulative, pilot_rows
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.parsing import parsed_columns
from abforecast.ingest.values.rows import Rows

_TOTAL = re.compile(
    r"(grand |sub ?)?total(s|e|es|i|t)?( (users|general|général|geral|result))?|totaal|all( (users|visitors|arms|"
    r"variants|variations|groups))?|overall|combined|sum(me|a|ma)?|(ins)?gesamt(summe|ergebnis)?|alle( nutzer)?|"
    r"tous( les utilisateurs)?|todos( (los|os) usu[aá]rios)?|tutti( gli utenti)?|razem|celkem|toplam|yhteensä|"
    r"(общий )?итого?|всего|все( пользователи)?|合計|総計|合计|总计|總計|합계|총계"
)
_CONTROL = re.compile(r"control|baseline|original|kontroll|contrôle|контрол", re.IGNORECASE)
_MIN_ODDS = 1_000
"""How unlikely it must be that a real arm equals the others' sum on every day."""
_NAMED_SHARE = 0.8
"""An arm called Total has at least this share of the others' sum. It may be less than all, if users are in two."""
_CLOSE_DAYS, _CLOSE_VARIANCE = 6, 0.05
"""Over this many days, an arm whose distance from the others' sum has this share of chance's variance is suspect."""


def is_called_total(label: str | None) -> bool:
    return label is not None and _TOTAL.fullmatch(label.casefold().strip(" :*()_-")) is not None


def without_closing_rows(engine: Engine, rows: Rows) -> Rows:
    """Set aside the rows without a time, if each is called Total or holds the sum of other rows."""
    survey = rows.survey
    timeless = survey.cells.fault == Fault.TIME
    number = int(survey.cells.rows[timeless].sum())
    most = len(survey.names) * len(rows.source.origins)
    if not (0 < number <= most and (survey.cells.fault == Fault.NONE).any()):
        return rows
    texts = ", ".join(f"{role}_text" for role in parsed_columns(rows.layout))
    found = engine.rows(f"SELECT triggers, [{texts}] FROM {rows.originals} WHERE fault = {Fault.TIME}")
    unnamed = [count for count, cells in found if not any(map(is_called_total, cells))]
    if unnamed and not ("count" in parsed_columns(rows.layout) and set(unnamed) <= _sums(engine, rows)):
        return rows
    return rows.without(timeless, "total_rows").noting("The closing total, which has no time, is left out.")


def _sums(engine: Engine, rows: Rows) -> set[int]:
    """What a closing row might hold: the sum of everything, of an experiment or of an arm."""
    last = "arg_max(triggers, moment)" if is_cumulative(rows) else "sum(triggers)"
    found = engine.rows(
        "SELECT sum(whole), sum(last), max(largest) FROM ("
        f"SELECT experiment, arm, sum(triggers) AS whole, {last} AS last, max(triggers) AS largest FROM {rows.usable} "
        "GROUP BY ALL) GROUP BY ROLLUP (experiment, arm)"
    )
    # One row's count could be any row's, so it shows nothing.
    return {int(total) for *totals, largest in found for total in totals if total > largest}


@dataclass(frozen=True)
class _Arm:
    """How one arm stands to the sum of the others over the pilot."""

    experiment: str
    name: str
    users: float
    is_sum: bool
    has_odds: bool
    """Whether it is too unlikely to be their sum by chance, if it is."""
    is_close: bool
    """Whether it keeps nearer to their sum than chance allows."""


def without_sum_arms(engine: Engine, rows: Rows, options: TidyOptions) -> Rows:
    """Set aside each experiment's largest arm, if it is the sum of the others."""
    survey = rows.survey
    if np.bincount(survey.experiment_numbers).max() < 3 and not any(is_called_total(arm) for _, arm in survey.names):
        return rows
    found = engine.rows(
        f"SELECT experiment, arm, {'max' if is_cumulative(rows) else 'sum'}(users) AS size, "
        "bool_and(2 * users = whole), "
        f"sum(ln(2 * pi() * greatest(whole, 1)) / 2) FILTER (arms > 2) >= ln({_MIN_ODDS}), "
        f"count(*) FILTER (arms > 2) >= {_CLOSE_DAYS} "
        f"AND avg(pow(2 * users - whole, 2) / greatest(whole, 1)) < {_CLOSE_VARIANCE} "
        "FROM (SELECT *, sum(users) OVER at_once AS whole, count(*) FILTER (users > 0) OVER at_once AS arms FROM ("
        f"SELECT experiment, arm, moment, sum(triggers::DOUBLE) AS users FROM {pilot_rows(rows, options)} "
        "GROUP BY ALL) WINDOW at_once AS (PARTITION BY experiment, moment)) "
        "GROUP BY ALL ORDER BY experiment, size DESC, arm"
    )
    sums, suspects = set(), []
    for _, members in itertools.groupby(itertools.starmap(_Arm, found), key=lambda arm: arm.experiment):
        arms = list(members)
        if (arm := _sum_among(arms)) is not None and arm.name not in options.arm:
            sums.add((arm.experiment, arm.name))
        elif arms[0].is_close and arms[0].name not in options.arm and not _CONTROL.search(arms[0].name):
            suspects.append(arms[0].name)
    if suspects:
        message = (
            f"On every day the arm {quoting.shown(suspects[0])} is nearer to the sum of the others than chance allows. "
            "If it is their total, leave it out with --exclude-arm. If it is a real arm, give --allow total-arm."
        )
        rows = rows.noting(Notice("total-arm", message))
    if not sums:
        return rows
    numbers = [number for number, (name, arm) in enumerate(survey.names) if (name or "", arm) in sums]
    note = f"The arm {quoting.listed(sorted({arm for _, arm in sums}), 3)} is the total of the others, and is left out."
    return rows.without(np.isin(survey.cells.arm, numbers), "total_rows").noting(note)


def _sum_among(arms: list[_Arm]) -> _Arm | None:
    """`arms` are one experiment's, the largest first."""
    everyone = sum(arm.users for arm in arms)
    for arm in arms:
        if len(arms) > 1 and is_called_total(arm.name):
            # Beside one other arm, "all" may be half of a real test.
            share = _NAMED_SHARE if len(arms) > 2 else 1 / _NAMED_SHARE**2
            if arm.is_sum or arm.users >= share * (everyone - arm.users):
                return arm
    largest = arms[0]
    return largest if largest.is_sum and largest.has_odds and not _CONTROL.search(largest.name) else None
