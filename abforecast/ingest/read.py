"""Reading pilots: one window for each experiment, from its launch."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.experiment import Intake
from abforecast.core.notices import Reading, Skipped
from abforecast.core.summary import Summary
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
        clusters = pipeline.clusters(counted, asks)
    arms = [arm for ask in asks for arm in counted.arms_of(ask, clusters.get(ask.cut.experiment.name))]
    return intake_of([*arms, *(arm for cut in cuts for arm in cut.skipped)], counted.reading, options)


def intake_of(arms: Sequence[Summary | Skipped], reading: Reading, options: ReadOptions) -> Intake:
    summaries = [arm for arm in arms if isinstance(arm, Summary)]
    shown = [summary for summary in summaries if options.shows(summary.arm)]
    if reading.shape in (DAILY_COUNTS, EVENT_LOG) and shown and all(summary.activity is None for summary in shown):
        reading = replace(reading, shape=FIRST_EXPOSURES)
    return Intake.of(summaries, (arm for arm in arms if isinstance(arm, Skipped)), reading, options.shows)
