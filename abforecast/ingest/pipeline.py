"""The one way through the stages of reading. A command chooses only the windows of days that it asks for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from abforecast.core.clusters import Clusters
from abforecast.core.notices import Findings, Reading, Skipped
from abforecast.core.summary import Summary
from abforecast.ingest.doubts.arm_values import arm_warnings
from abforecast.ingest.doubts.clusters import clusters_in
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.pilots import PilotRows, pilots_of
from abforecast.ingest.doubts.review import doubts_about_rows
from abforecast.ingest.files.inputs import Inputs, gather_inputs, naming_files
from abforecast.ingest.loading import Loaded
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.pilot.audit import audit
from abforecast.ingest.pilot.cuts import Ask, Cut
from abforecast.ingest.pilot.options import PilotOptions
from abforecast.ingest.pilot.selection import select_experiments
from abforecast.ingest.pilot.windows import calendar_of
from abforecast.ingest.shapes.live_log import LogInDatabase
from abforecast.ingest.shapes.protocol import Counts, Shape, ShapeOptions
from abforecast.ingest.shapes.summary import WarehouseSummary
from abforecast.ingest.shapes.totals.pilots import TotalsTable
from abforecast.ingest.shapes.user_log import UserLog
from abforecast.ingest.sql.engine import Engine, Progress, open_engine
from abforecast.ingest.sql.metric_steps import metric_roles
from abforecast.ingest.values.examples import example_of
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.warehouse.live.log import LiveLog
from abforecast.ingest.warehouse.result import SummaryTable
from abforecast.options import ReadOptions, part_of


@contextmanager
def opened(
    sources: Sequence[object], options: ReadOptions, progress: Progress | None = None
) -> Iterator[tuple[Engine, Inputs]]:
    """An engine that holds the sources, ready to be loaded."""
    check_options(options)
    with open_engine(options.memory_limit, progress) as engine:
        inputs = gather_inputs(engine, sources)
        with naming_files(inputs):
            yield engine, inputs


@dataclass(frozen=True, eq=False)
class Counted:
    counts: Mapping[Ask, Counts]
    reading: Reading
    findings: Findings
    pilots: Mapping[Cut, PilotRows]

    def arms_of(self, ask: Ask, clusters: Clusters | None = None) -> list[Summary | Skipped]:
        """Each arm's summary with all its warnings, or why it has none."""
        counts = self.counts[ask]
        arms = (replace(self.with_warnings(one), clusters=clusters) for one in counts.summaries.values())
        missing = (arm for arm in ask.arms if arm not in counts.summaries)
        return [*arms, *(Skipped(ask.cut.experiment.name, arm, counts.why_missing) for arm in missing)]

    def with_warnings(self, summary: Summary) -> Summary:
        found = self.findings.warnings_for(summary.experiment)
        return replace(summary, warnings=found + summary.warnings) if found else summary


class Pipeline:
    """The stages that follow loading. Choose windows from `experiments`, and give them to `count`."""

    def __init__(self, engine: Engine, loaded: Loaded, options: ReadOptions) -> None:
        options = loaded.options if isinstance(loaded, SummaryTable) else options
        days, counting = part_of(options, PilotOptions), part_of(options, ShapeOptions)
        self._engine, self._loaded, self._doubting = engine, loaded, part_of(options, DoubtOptions)
        self._metric_roles = metric_roles(options.metric_definitions)
        self.shape: Shape
        if isinstance(loaded, SummaryTable):
            self.shape = WarehouseSummary(loaded, days, counting)
        elif isinstance(loaded, LiveLog):
            self.shape = LogInDatabase(loaded, calendar_of(loaded, days), counting)
        else:
            if loaded.layout.has_first_exposures and counting.first_exposures is None:
                counting = replace(counting, first_exposures=True)
            kind = TotalsTable if loaded.layout.shape == AGGREGATE else UserLog
            self.shape = kind(engine, loaded, calendar_of(loaded, days), counting)
        self._selection = select_experiments(loaded.survey, days)
        self.experiments = self._selection.experiments

    def audit(self, cuts: Sequence[Cut]) -> Findings:
        """Raises InputError for a bad row on the days that `cuts` take, or if they take none."""
        loaded = self._loaded
        if not isinstance(loaded, Rows):
            return audit(self._selection, cuts, self.shape.calendar, lambda *_: " in the warehouse's table")
        examples = partial(example_of, self._engine, loaded)
        return audit(self._selection, cuts, self.shape.calendar, examples, loaded.source.ragged_rows)

    def count(self, cuts: Sequence[Cut], asks: Sequence[Ask]) -> Counted:
        """Check the days that `cuts` take from each experiment, and count the windows within them."""
        audited, counts = self.audit(cuts), dict(zip(asks, self.shape.count(asks), strict=True))
        pilots, by_arm = pilots_of(cuts), any(ask.split is None for ask in asks)
        findings = self._loaded.findings + self._doubts(list(pilots.values()), by_arm) + audited
        checked = set(cuts)
        crossers = sum(one.users_in_two_arms for ask, one in counts.items() if ask.cut in checked)
        findings += Findings({"users_in_two_arms": crossers})
        reading = replace(self._loaded.reading(), left_out=findings.left_out, notes=findings.notes)
        return Counted(counts, reading, findings, pilots)

    def clusters(self, counted: Counted, asks: Sequence[Ask]) -> Mapping[str | None, Clusters]:
        """For the experiments that randomised groups of users. A warehouse's summary has no column to show them."""
        found: dict[str | None, Clusters] = {}
        if not isinstance(self._loaded, Rows):
            return found
        for metrics in dict.fromkeys(ask.metrics for ask in asks):
            alike = [ask for ask in asks if ask.metrics == metrics]
            measured = {arm.experiment: arm.metrics for ask in alike for arm in counted.counts[ask].summaries.values()}
            pilots = [counted.pilots[ask.cut] for ask in alike]
            found |= clusters_in(self._engine, self._loaded, pilots, measured, self._metric_roles)
        return found

    def _doubts(self, pilots: Sequence[PilotRows], by_arm: bool) -> Findings:
        options = self._doubting
        if not by_arm:
            # Where no window takes its arms from the data, no doubt about them matters.
            options = replace(options, arm_column="")
            pilots = [replace(pilot, rows_by_arm={}) for pilot in pilots]
        if not isinstance(self._loaded, Rows):
            return arm_warnings(pilots, "arm", options, has_users=True)
        return doubts_about_rows(self._engine, self._loaded, options, pilots)
