"""The one way through the stages of reading. A command chooses only the windows of days that it asks for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from abforecast.core.clusters import Clusters
from abforecast.core.notices import Findings, Notice, Reading
from abforecast.core.summary import Summary
from abforecast.ingest.doubts.arm_values import arm_warnings
from abforecast.ingest.doubts.clusters import clusters_in
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.pilots import pilots_of
from abforecast.ingest.doubts.review import doubts_about_rows
from abforecast.ingest.files.inputs import Inputs, gather_inputs, naming_files
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.pilot.audit import audit
from abforecast.ingest.pilot.cuts import Ask, Cut
from abforecast.ingest.pilot.options import PilotOptions
from abforecast.ingest.pilot.selection import select_experiments
from abforecast.ingest.pilot.windows import calendar_of
from abforecast.ingest.shapes.protocol import Counts, Shape, ShapeOptions
from abforecast.ingest.shapes.summary import WarehouseSummary
from abforecast.ingest.shapes.totals.pilots import TotalsTable
from abforecast.ingest.shapes.user_log import UserLog
from abforecast.ingest.sql.engine import Engine, Progress, open_engine
from abforecast.ingest.values.examples import example_of
from abforecast.ingest.values.rows import Rows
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
    warnings: tuple[Notice, ...]
    """Those that concern the whole input."""

    def with_warnings(self, summary: Summary) -> Summary:
        return replace(summary, warnings=self.warnings + summary.warnings) if self.warnings else summary


class Pipeline:
    """The stages that follow loading. Choose windows from `experiments`, and give them to `count`."""

    def __init__(self, engine: Engine, loaded: Rows | SummaryTable, options: ReadOptions) -> None:
        options = loaded.options if isinstance(loaded, SummaryTable) else options
        days, counting = part_of(options, PilotOptions), part_of(options, ShapeOptions)
        self._engine, self._loaded, self._doubting = engine, loaded, part_of(options, DoubtOptions)
        self.shape: Shape
        if isinstance(loaded, SummaryTable):
            self.shape = WarehouseSummary(loaded, days, counting)
        else:
            if loaded.layout.has_first_exposures and counting.first_exposures is None:
                counting = replace(counting, first_exposures=True)
            kind = TotalsTable if loaded.layout.shape == AGGREGATE else UserLog
            self.shape = kind(engine, loaded, calendar_of(loaded, days), counting)
        self._selection = select_experiments(loaded.survey, days)
        self.experiments = self._selection.experiments

    def count(self, cuts: Sequence[Cut], asks: Sequence[Ask]) -> Counted:
        """Check the days that `cuts` take from each experiment, and count the windows within them."""
        loaded = self._loaded
        if isinstance(loaded, SummaryTable):
            audited = audit(self._selection, cuts, self.shape.calendar, lambda *_: " in the warehouse's table")
        else:
            examples = partial(example_of, self._engine, loaded)
            audited = audit(self._selection, cuts, self.shape.calendar, examples, loaded.source.ragged_rows)
        counts = self.shape.count(asks)
        findings = loaded.findings + self._doubts(cuts, by_arm=any(ask.split is None for ask in asks)) + audited
        findings += Findings({"users_in_two_arms": sum(one.users_in_two_arms for one in counts)})
        reading = replace(loaded.reading(), left_out=findings.left_out, notes=findings.notes)
        return Counted(dict(zip(asks, counts, strict=True)), reading, findings.warnings)

    def clusters(self, counted: Counted) -> Mapping[str | None, Clusters]:
        """For the experiments that randomised groups of users. A warehouse's summary has no column to show them."""
        if isinstance(self._loaded, SummaryTable):
            return {}
        arms = [arm for counts in counted.counts.values() for arm in counts.summaries.values()]
        pilots = pilots_of([ask.cut for ask in counted.counts])
        return clusters_in(self._engine, self._loaded, pilots, {arm.experiment: arm.metrics for arm in arms})

    def _doubts(self, cuts: Sequence[Cut], by_arm: bool) -> Findings:
        options = self._doubting
        if not by_arm:
            # Where no window takes its arms from the data, no doubt about them matters.
            options = replace(options, arm_column="")
            cuts = [replace(cut, experiment=replace(cut.experiment, arms={})) for cut in cuts]
        if isinstance(self._loaded, SummaryTable):
            return Findings(warnings=tuple(arm_warnings(pilots_of(cuts), "arm", options, has_users=True)))
        return doubts_about_rows(self._engine, self._loaded, options, cuts)
