"""Reading pilots: one window for each experiment, from its launch."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.experiment import Intake
from abforecast.core.notices import Skipped
from abforecast.ingest.loading import Observer, ignore, load
from abforecast.ingest.meaning.columns import DAILY_COUNTS, EVENT_LOG, FIRST_EXPOSURES
from abforecast.ingest.pilot.cuts import Ask
from abforecast.ingest.pipeline import Pipeline, opened
from abforecast.ingest.sql.engine import Progress
from abforecast.options import ReadOptions


def read_pilots(
    sources: Sequence[object], options: ReadOptions, progress: Progress | None = None, observe: Observer = ignore
) -> Intake:
    """The pilot of every arm in `sources`: paths, folders, globs, "-" for standard input, or Arrow tables.

    `progress` receives the share done, from 0 to 1, and `observe` what each stage makes of the data. A fault of the
    whole input raises InputError.
    """
    with opened(sources, options, progress) as (engine, inputs):
        pipeline = Pipeline(engine, load(engine, inputs, options, observe), options)
        cuts = [pipeline.shape.cut_pilot(experiment) for experiment in pipeline.experiments]
        asks = [Ask(cut, cut.window) for cut in cuts if cut.window is not None]
        counted = pipeline.count(cuts, asks)
        clusters = pipeline.clusters(counted)
    summaries, skipped = [], [arm for cut in cuts for arm in cut.skipped]
    for ask, counts in counted.counts.items():
        own = clusters.get(ask.cut.experiment.name)
        summaries += [replace(counted.with_warnings(summary), clusters=own) for summary in counts.summaries.values()]
        missing = [arm for arm in ask.arms if arm not in counts.summaries]
        skipped += [Skipped(ask.cut.experiment.name, arm, counts.why_missing) for arm in missing]
    reading, shown = counted.reading, [summary for summary in summaries if options.shows(summary.arm)]
    if reading.shape in (DAILY_COUNTS, EVENT_LOG) and shown and all(summary.activity is None for summary in shown):
        reading = replace(reading, shape=FIRST_EXPOSURES)
    return Intake.of(summaries, skipped, reading, options.shows)
