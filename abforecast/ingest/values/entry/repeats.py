"""Exposures that a platform logs but that do not count: those of an earlier run, and second names for one event."""

from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.sieve import Rule, Sieve
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import zones
from abforecast.ingest.values.clocks import clock_of
from abforecast.ingest.values.options import ValueOptions


def without_echoes(engine: Engine, sieve: Sieve, layout: Layout, options: ValueOptions) -> Sieve:
    """The two events of one exposure need not share their time, so they are matched by user, experiment and day."""
    if sieve.echo is None or "user" not in layout.roles:
        return sieve
    day = clock_of(engine, sieve.kept, layout.roles["time"], options).day
    key = f"hash({layout.roles['user'].sql}, {_experiment(layout)}, {day})"
    engine.run(f"CREATE OR REPLACE TEMP TABLE echoed AS SELECT {key} FROM {sieve.kept.relation} WHERE NOT {sieve.echo}")
    return sieve.keeping(Rule("rows_logged_twice", f"NOT ({sieve.echo} AND {key} IN (FROM echoed))"))


def latest_runs(engine: Engine, sieve: Sieve, layout: Layout, options: ValueOptions) -> Sieve:
    """A restart assigns the users afresh, so only the run that began last, by --end, is the test."""
    if sieve.run is None:
        return sieve
    experiment, run = _experiment(layout), sieve.run.label()
    runs = f"(SELECT *, {experiment} AS experiment, {run} AS run FROM {sieve.kept.relation}) WHERE run IS NOT NULL"
    if not engine.rows(f"SELECT 1 FROM {runs} GROUP BY experiment HAVING min(run) <> max(run)"):
        return sieve
    clock = clock_of(engine, sieve.kept, layout.roles["time"], options)
    is_late = f"min({clock.day}) > {zones.day_of(options.end)}" if options.end else "false"
    others = engine.rows(
        f"SELECT experiment, run FROM {runs} GROUP BY 1, 2 QUALIFY row_number() OVER (PARTITION BY experiment "
        f"ORDER BY {is_late}, min({clock.form.sql}) DESC, run DESC) > 1 ORDER BY ALL"
    )
    is_other = " OR ".join(
        f"({experiment} = {quoting.text(name)} AND {run} = {quoting.text(key)})" for name, key in others
    )
    name, key = others[0]
    return sieve.keeping(Rule("rows_of_other_runs", f"({is_other}) IS NOT TRUE")).reporting(
        f"The experiment{f' {quoting.shown(name)}' if name else ''} was restarted, and only its latest run is read. "
        f"{flag('where', f'{sieve.run.name}={key}')} chooses another."
    )


def _experiment(layout: Layout) -> str:
    return layout.roles["experiment"].label("experiment") if "experiment" in layout.roles else "''"
