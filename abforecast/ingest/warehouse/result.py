"""Reads the result of `abforecast sql`. It may have been cut or edited, so its parts are checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.limits import MAX_ARMS
from abforecast.core.notices import Findings, Reading
from abforecast.errors import InputError
from abforecast.ingest.doubts.misreadings import placeholder_warnings
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import SUMMARY, Layout
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql import summary_parts as names
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import metric_roles
from abforecast.ingest.sql.parts import NUMBER_OF, Parts
from abforecast.ingest.tidy import strays
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.survey import NO_DAY, Cells, Survey, check_arms
from abforecast.ingest.warehouse.settings import damaged, load_settings
from abforecast.options import ReadOptions, part_of
from abforecast.options.metrics import chosen_metrics

_NUMBERED = "_([1-9][0-9]{0,5})$"
"""Ends the parts of each metric after the first."""


class MetricParts(NamedTuple):
    converters: Parts
    sums: Parts


@dataclass(frozen=True, eq=False)
class SummaryTable:
    survey: Survey
    parts: Parts
    metrics: Sequence[MetricParts]
    """One for each of the options' metrics."""
    is_of_an_earlier_release: bool
    """Whether it lacks the column `metrics`."""
    options: ReadOptions
    """Those with which the query was written, less the metrics that are not chosen."""
    findings: Findings
    rows: int

    def reading(self) -> Reading:
        columns = {role: column for column, role in metric_roles(self.options.metric_definitions).items()}
        timezone = self.options.timezone if self.survey.cells.hour.any() else None
        return Reading(SUMMARY, columns, timezone=timezone, rows=self.rows)


@dataclass(frozen=True, eq=False)
class _Records:
    """The table's rows, sorted. A part is its position in ALL_PARTS, and a missing number is negative."""

    slot: IntArray
    metric: IntArray
    """Its place among the summary's metrics, or 0."""
    part: IntArray
    key_1: IntArray
    key_2: IntArray
    amount: IntArray
    metric_sum: FloatArray

    def are(self, *parts: str) -> np.ndarray:
        return np.isin(self.part, [NUMBER_OF[part] for part in parts])


def load_summary_table(engine: Engine, source: Source, layout: Layout, options: ReadOptions) -> SummaryTable:
    asked, (options, findings) = options, load_settings(engine, source, layout, options)
    cure = "Give that to abforecast sql, and run its query again."
    chosen = chosen_metrics(asked, options.metric_definitions, "This summary", cure)
    findings = source.findings + findings
    assert options.start is not None
    arms = engine.rows(f"SELECT DISTINCT experiment, arm FROM summary ORDER BY ALL LIMIT {MAX_ARMS + 1}")
    check_arms(len(arms))
    has_experiments, has_arms = (any(name[index] for name in arms) for index in (0, 1))
    number = f"TRY_CAST(regexp_extract(part, '{_NUMBERED}', 1) AS INTEGER)"
    name = f"regexp_replace(part, '{_NUMBERED}', '')"
    *integers, sums = engine.arrays(
        f"SELECT dense_rank() OVER (ORDER BY experiment, arm) - 1, coalesce({number}, 1) - 1, "
        f"coalesce(list_position({quoting.texts(names.ALL_PARTS)}, {name}), 0) - 1, coalesce(key_1, -1), "
        "coalesce(key_2, -1), coalesce(amount, 0), coalesce(metric_sum, 'nan'::DOUBLE) FROM summary ORDER BY ALL"
    )
    slot, metric, part, key_1, key_2, amount = (column.astype(np.int64) for column in integers)
    records = _Records(slot, metric, part, key_1, key_2, amount, sums)
    _check_records(records, options)

    by_hour, by_fault = records.are(names.BY_HOUR), records.are(names.BY_FAULT)
    day = np.where(key_1 > 0, zones.day_of(options.start) + key_1 - 1, NO_DAY)
    cells = Cells(slot, day, key_2 * by_hour, key_2 * by_fault, amount)[by_hour | by_fault]
    survey = Survey([(name if has_experiments else None, arm if has_arms else None) for name, arm in arms], cells)
    kept, excluded = _without_arms(strays.in_summary(survey, part_of(options, TidyOptions)), options.exclude_arm)
    placeholders = (
        (survey.names[slot[at]], names.PLACEHOLDER_IDS[key_1[at] - 1], int(amount[at]))
        for at in np.flatnonzero(records.are(names.BY_PLACEHOLDER)).tolist()
    )
    findings += placeholder_warnings(placeholders, kept)
    # Version 2 counted the user-days with other values as an amount.
    summed = np.where(records.are(names.OTHER_VALUES), amount, sums)

    def parts_of(place: int, amounts: np.ndarray) -> Parts:
        return Parts(*(column[metric == place] for column in (slot, part, key_1, key_2, amounts)))

    return SummaryTable(
        kept,
        parts_of(0, amount),
        [MetricParts(parts_of(place, amount), parts_of(place, summed)) for place, _ in chosen],
        not engine.rows("SELECT 1 FROM summary WHERE metrics IS NOT NULL LIMIT 1"),
        options.with_metrics([definition for _, definition in chosen]),
        findings + excluded,
        survey.rows,
    )


def _without_arms(survey: Survey, unwanted: Sequence[str]) -> tuple[Survey, Findings]:
    """Such arms lose their names but keep their good rows, because the warehouse numbered the days with them."""
    if not unwanted:
        return survey, Findings()
    known = {arm for _, arm in survey.names if arm}
    for name in unwanted:
        if name not in known:
            choice = f"Choose from {quoting.listed(sorted(known))}, or" if known else "It has no arms, so"
            raise InputError(f"The summary has no arm {quoting.shown(name)}. {choice} leave --exclude-arm out.")
    cells, experiment = survey.cells, survey.experiment_numbers[survey.cells.arm]
    excluded = np.isin(cells.arm, [slot for slot, (_, arm) in enumerate(survey.names) if arm in unwanted])
    if excluded.all():
        raise InputError("--exclude-arm leaves no arm. Keep at least one.")
    kept = ~excluded | ((cells.fault == Fault.NONE) & np.isin(experiment, experiment[~excluded]))
    names = [(name, "" if arm in unwanted else arm) for name, arm in survey.names]
    left_out = Findings({"rows_of_excluded_arms": int(cells.rows[excluded].sum())})
    return replace(survey, names=names, cells=cells[kept]), left_out


def _check_records(records: _Records, options: ReadOptions) -> None:
    assert options.start is not None and options.end is not None
    slot, part, key_1, key_2, amount = records.slot, records.part, records.key_1, records.key_2, records.amount
    if (part < 0).any() or (key_1 < 0).any() or (key_2 < 0).any() or (amount <= 0).any():
        raise damaged("a row has an unknown part, or a number that is missing, negative or fractional")
    if not options.metric_definitions and records.are(*names.METRIC_PARTS).any():
        raise damaged("it holds a metric, but lacks the column metric_column")
    if (records.metric >= np.where(records.are(*names.METRIC_PARTS), len(options.metric_definitions), 1)).any():
        raise damaged("a row belongs to a metric that the column metrics does not list")
    by_hour, by_fault = records.are(names.BY_HOUR), records.are(names.BY_FAULT)
    sums = records.metric_sum[records.are(*names.SUM_PARTS) & ~records.are(names.OTHER_VALUES)]
    counts_triggers = records.are("triggers_per_day", names.CONVERTER + "triggers_per_day")
    if (
        (key_1[by_hour | by_fault] > (options.end - options.start).days + 1).any()
        or (key_1[by_hour] == 0).any()
        or (key_2[by_hour] > 23).any()
        or not np.isin(key_2[by_fault], list(Fault)[1:]).all()
        or not np.isin(key_1[records.are(names.BY_PLACEHOLDER)] - 1, range(len(names.PLACEHOLDER_IDS))).all()
        or not np.isfinite(sums).all()
        or float(amount[~counts_triggers].sum(dtype=float)) >= 2**53
    ):
        raise damaged("a day, hour or amount is out of range")
    # Release 1.0 repeated a fault for each hour in which it occurred.
    if not np.diff(np.stack([slot, records.metric, part, key_1, key_2])[:, ~by_fault]).any(axis=0).all():
        raise damaged("a row is repeated")
    if not np.isin(slot, slot[by_hour | by_fault]).all():
        raise damaged("an arm has users but no rows")
