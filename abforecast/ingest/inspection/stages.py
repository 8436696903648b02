"""Reads an input as a forecast would, and keeps what each stage understood, even if a later one refuses."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from abforecast.core.experiment import Intake
from abforecast.core.inspection import InspectedArm, InspectedColumn, InspectedDay, Inspection
from abforecast.core.notices import Findings, Reading
from abforecast.errors import InputError
from abforecast.ingest.files.columns import squash
from abforecast.ingest.files.relation import Source
from abforecast.ingest.inspection import pins
from abforecast.ingest.inspection.values import commonest_values
from abforecast.ingest.loading import Stage
from abforecast.ingest.meaning.columns import Layout, is_summary, role_by_name
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.read import read_pilots
from abforecast.ingest.sql.engine import Engine, Progress, UnreadableError
from abforecast.ingest.values import zones
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.warehouse.live.log import LiveLog
from abforecast.options import ReadOptions, part_of
from abforecast.traffic.notices import warnings_about


class _Stages:
    """The latest value from each stage of reading."""

    def __init__(self) -> None:
        self.opened: Source | None = None
        self.source: Source | None = None
        self.layout: Layout | None = None
        self.rows: Rows | LiveLog | None = None
        self.values: dict[str, tuple[str, ...]] = {}

    def observe(self, engine: Engine, value: Stage) -> None:
        if isinstance(value, Layout):
            self.layout = value
        elif isinstance(value, Rows | LiveLog):
            self.rows, self.layout = value, value.layout
        else:
            self.opened, self.source = self.opened or value, value
            # A column is sampled as it first appears, so its values include those that a filter leaves out.
            fresh = [column for column in value.columns if column.name not in self.values]
            with suppress(UnreadableError):
                self.values |= commonest_values(engine, value, fresh if value.relation else [])


def inspect_input(sources: Sequence[object], options: ReadOptions, progress: Progress | None = None) -> Inspection:
    """Only an input that cannot even be opened as a table raises InputError."""
    stages, intake, refusal = _Stages(), None, None
    try:
        intake = read_pilots(sources, options, progress, stages.observe)
    except InputError as error:
        if stages.opened is None:
            raise
        refusal = str(error)
    assert stages.opened is not None
    if intake is None:
        findings = _findings(stages)
        reading, warnings = _partial_reading(stages, findings, options), findings.warnings
    else:
        reading = intake.reading
        warnings = tuple(notice for summary in intake.summaries for notice in summary.warnings)
        warnings += tuple(notice for one in intake.experiments for notice in warnings_about(one.arms))
        if not intake.summaries:
            refusal = intake.skipped[0].reason if intake.skipped else "No arm has any users. Check the export."
            warnings = _findings(stages).warnings
    found = []
    # A refusal comes before the doubts, which a pinned column would then silence unseen.
    if refusal is None and (layout := stages.layout) is not None and reading is not None:
        times = stages.values.get(layout.roles["time"].name, ())
        found = list(pins.found_without_flags(options, stages.opened, layout, reading, times))
    settings = pins.settings_of(options, found, [notice.message for notice in warnings])
    return Inspection(
        refusal=refusal,
        reading=reading,
        columns=tuple(_columns(stages, options)),
        arms=() if intake is None else tuple(_arms(intake)),
        skipped=() if intake is None else intake.skipped,
        days=() if stages.rows is None else tuple(_days(stages.rows)),
        warnings=tuple(dict.fromkeys(warnings)),
        flags=pins.as_flags(settings),
        config=pins.as_config(settings),
    )


def _findings(stages: _Stages) -> Findings:
    if stages.rows is not None:
        return stages.rows.findings
    return sum((stage.findings for stage in (stages.source, stages.layout) if stage is not None), Findings())


def _partial_reading(stages: _Stages, findings: Findings, options: ReadOptions) -> Reading | None:
    if (layout := stages.layout) is None:
        return None
    known = stages.rows.reading() if stages.rows else Reading(layout.shape, layout.names, profile=layout.profile)
    return replace(known, left_out=findings.left_out, notes=findings.notes)


def _columns(stages: _Stages, options: ReadOptions) -> Iterator[InspectedColumn]:
    assert stages.opened is not None
    assert stages.source is not None
    names = list(dict.fromkeys(column.name for column in (*stages.opened.columns, *stages.source.columns)))
    if (layout := stages.layout) is not None:
        uses = [(column.name, role, layout.reasons.get(role)) for role, column in layout.roles.items()]
    elif is_summary(stages.opened.columns):
        uses = [(name, "summary", "written by the query of abforecast sql") for name in names]
    else:
        flagged = {
            squash(name): (role, "named by a flag") for role, name in part_of(options, MeaningOptions).flagged.items()
        }
        guesses = [
            (name, *flagged.get(squash(name), (role_by_name(name), "a candidate, by its name"))) for name in names
        ]
        uses = [(name, role, reason) for name, role, reason in guesses if role is not None]
    for name, role, reason in uses:
        yield InspectedColumn(name, role, reason, () if role == "user" else stages.values.get(name, ()))
    used = {name for name, _, _ in uses}
    yield from (InspectedColumn(name, None, None, stages.values.get(name, ())) for name in names if name not in used)


def _arms(intake: Intake) -> Iterator[InspectedArm]:
    users: Counter[str | None] = Counter()
    for summary in (*intake.summaries, *intake.unshown):
        users[summary.experiment] += summary.users
    for summary in intake.summaries:
        share = summary.users / max(users[summary.experiment], 1)
        end = summary.date_of(summary.last_day)
        yield InspectedArm(summary.experiment, summary.arm, summary.users, share, summary.days, summary.start, end)


def _days(rows: Rows | LiveLog) -> Iterator[InspectedDay]:
    traffic = rows.survey.cells.traffic
    for day, number in zip(traffic.days.tolist(), traffic.rows.tolist(), strict=True):
        yield InspectedDay(zones.date_of(day), None, number) if rows.dated else InspectedDay(None, day, number)
