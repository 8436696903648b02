"""One request, built alike from Python arguments, from flags and from a config. It loads no numerical library.

A Python function passes on its own arguments, which are named as the fields are. A table of keys becomes a request with
`Request.of(values_of(words_in(table, DURATION, place), DURATION))`.
"""

import datetime as dt
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abforecast.api.config import Values
from abforecast.core.calibration import Calibration
from abforecast.core.live_table import URL_VARIABLE, LiveTable, is_spark_frame, scheme_of, secrets_in
from abforecast.errors import InputError
from abforecast.options import Data, PathLike, ReadOptions, defaults, flags, sources_of
from abforecast.options.flags import (
    COUNT,
    DATABASE,
    DEADLINE,
    FORECAST,
    KNOWN,
    MODEL,
    OUTPUT,
    TEST,
    Options,
    flag,
    switch,
)
from abforecast.options.power import PowerOptions
from abforecast.options.words import read_deadline, read_parameters, read_split

if TYPE_CHECKING:
    from abforecast.duration.power.effect import Power
    from abforecast.forecast.conditions import ByDay
    from abforecast.forecast.results import Fit

FORMS_OF_DATA = "CSV, Parquet, JSON, Excel or zip files, folders or globs; - for standard input"
_SEVERAL = Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Request:
    """All that a fit, a forecast, a duration or a plan is asked. The public functions explain each field."""

    data: "Fit | Data" = flag((), "DATA", f"{FORMS_OF_DATA}; or one fit file.", flags.ARGUMENTS, like=_SEVERAL)
    options: ReadOptions | None = None
    progress: Callable[[float], None] | None = None

    connect: str | None = flag(
        None,
        "URL",
        "Such as postgresql://user@host/db, duckdb:///FILE or sc://host.",
        DATABASE,
        f"${URL_VARIABLE}",
        is_secret=True,
    )
    table: str | None = flag(None, "NAME", "The table or view to read in place of DATA.", DATABASE)
    history_table: str | None = flag(None, "NAME", "The table or view to read in place of --history.", DATABASE)
    partition_column: str | None = flag(
        None,
        "NAME",
        "A date column to filter on as well, so that the warehouse skips other days.",
        DATABASE,
        "none; _TABLE_SUFFIX for GA4's events_*",
    )
    partition_format: str | None = flag(
        None, "FORMAT", "Its spelling, such as %Y%m%d.", DATABASE, "a date, or 2024-03-04"
    )

    launch: dt.date | None = flag(None, "DATE", "Day 1 of the test.", KNOWN, "the day after the history")
    history: Data | None = flag(None, "DATA", "A log from before the launch. Repeatable.", KNOWN, like=_SEVERAL)
    allocation: "ByDay | None" = flag(
        None, "DAY=SHARE", "From this day on, this share of users is let in. Repeatable.", KNOWN, "all", like=_SEVERAL
    )
    traffic: "ByDay | None" = flag(
        None, "DATE=FACTOR", "A busier or quieter day, or a file of them. Repeatable.", KNOWN, like=_SEVERAL
    )
    keep_spikes: bool = switch("A spike in the pilot is ordinary traffic.", KNOWN, negatable=False)
    keep_heavy_users: bool = switch("An id with very many triggers is an ordinary user.", KNOWN, negatable=False)

    model: str | None = flag(None, "NAME", f"One of: {defaults.MODEL_NAMES}.", MODEL, defaults.DEFAULT_MODEL)
    parameters: Mapping[str, float] | None = flag(
        None, "NAME=VALUE", "Hold a parameter fixed. Repeatable.", MODEL, "fit all", key="param", read=read_parameters
    )
    anchor_day: float | None = flag(None, "DAY", "Where nbp-regression starts to compare.", MODEL, "the first")
    calibration: Calibration | PathLike | None = flag(
        None, "FILE", "From benchmark --save-calibration, for auto.", MODEL, "built in", like=Path
    )
    jobs: int | None = flag(None, "N", "Processes for hundreds of arms.", MODEL, "one for each core")

    target_users: float | None = flag(None, "N", "Users in each arm.", COUNT, like=int)
    target_total_users: float | None = flag(None, "N", "Users over all arms.", COUNT, like=int)
    target_triggers: float | None = flag(None, "N", "Triggers in each arm.", COUNT, like=int)
    power: "Power | None" = None
    split: Mapping[str, float] | None = flag(
        None, "ARM=SHARE,...", "The planned shares: control=50,treatment=50.", TEST, read=read_split
    )
    observation_days: int | None = flag(
        None, "N", "Days to wait after the last user enrols.", DEADLINE, "0, or a metric's window"
    )
    deadline: int | dt.date | None = flag(
        None, "DAY|DATE", "Exit 3 if the results may miss it.", DEADLINE, read=read_deadline
    )
    probability: float = flag(defaults.DEFAULT_PROBABILITY, "P", "The chance of making it that passes.", DEADLINE)
    horizon: int = flag(defaults.DEFAULT_DAYS_SEARCHED, "DAYS", "Days ahead to search.", DEADLINE)

    frequencies: int = flag(defaults.DEFAULT_FREQUENCIES, "N", "Count new users with 1 to N triggers.", FORECAST)
    levels: Sequence[float] = flag(
        defaults.DEFAULT_LEVELS, "P", "An interval's probability. Repeatable.", OUTPUT, "0.8 and 0.95", key="level"
    )

    @classmethod
    def of(cls, values: Values, **unless_given: Any) -> "Request":
        """The request that flags or a config's keys make."""
        own = values[Request]
        if "probability" in own and "deadline" not in own:
            raise InputError("--probability belongs to a deadline check. Give --deadline too.")
        power = _power_of(
            values[PowerOptions], "deadline" in own and not any(name.startswith("target") for name in own)
        )
        return cls(**(unless_given | own), power=power, options=ReadOptions(**values[ReadOptions]))

    @property
    def read_options(self) -> ReadOptions:
        return self.options or ReadOptions()

    @property
    def data_sources(self) -> list[object]:
        """What the pilot is read from: paths and frames, a fit, or one table in a database."""
        return self._sources(self.data, self.table, "--table")

    @property
    def history_sources(self) -> list[object]:
        """The same for the history. Empty if there is none."""
        return self._sources(self.history, self.history_table, "--history-table")

    def _sources(self, data: object, table: str | None, table_flag: str) -> list[object]:
        sources = [] if data is None else sources_of(data)
        if any(isinstance(one, str) and scheme_of(one) and secrets_in(one) for one in (*sources, table)):
            raise InputError(
                f"A database's URL is given as data. Put it in {URL_VARIABLE}, and give {table_flag} NAME."
            )
        partition = {"partition_column": self.partition_column, "partition_format": self.partition_format}
        if table is None:
            return [LiveTable(one, "the DataFrame", **partition) if is_spark_frame(one) else one for one in sources]
        if sources:
            raise InputError(f"{table_flag} and a file both say what to read. Give only one of them.")
        if not (url := self.connect or os.environ.get(URL_VARIABLE)):
            raise InputError(f"{table_flag} needs a database. Put its URL in {URL_VARIABLE}, or give --connect.")
        return [LiveTable(url.strip(), table, **partition)]

    @property
    def inputs(self) -> list[str]:
        """Whatever may name a file that is read, and so must not be overwritten."""
        given = (self.data, self.history, self.traffic, self.read_options.assignments, self.calibration)
        return [str(source) for one in given for source in sources_of(one) if isinstance(source, str | Path)]


def _power_of(arguments: Mapping[str, Any], may_lack_an_effect: bool) -> "Power | None":
    """A switch that is turned off asks for no power calculation, and takes its tuning with it."""
    given = {name: value for name, value in arguments.items() if value is not False}
    if arguments.get("sequential") is False:
        given.pop("sequential_tuning", None)
    if not given:
        return None
    if given.keys().isdisjoint({"mde", "mde_absolute"}) and not may_lack_an_effect:
        key = next(iter(given)).replace("_", "-")
        raise InputError(
            f"--{key} belongs to a power calculation. Give --mde too, such as 0.05 for a 5% change. To ask what can be "
            "detected by some day, give --deadline and no other target."
        )
    from abforecast.duration.power.effect import Power

    return Power(**given)


_EVERY = Options.of(PowerOptions) + Options.of(Request) + Options.of(ReadOptions)
_EVERY = _EVERY.reworded("data", required=True, unless=("table",))
_TARGET = _EVERY.within(COUNT, flags.EFFECT, TEST, DEADLINE)
_LEVEL = _EVERY.only("level")
_DAYS_OF_HISTORY = "The history's days"

# The options of each kind of request.
READING = _EVERY.within(flags.PILOT, flags.COLUMNS, flags.ROWS)
CONNECTION = _EVERY.within(DATABASE)
INSPECTION = (
    _EVERY.only("data").reworded("data", help=f"{FORMS_OF_DATA}.") + CONNECTION.without("history-table") + READING
)
FIT = _EVERY.within(flags.ARGUMENTS, KNOWN, MODEL).without("launch") + CONNECTION + READING
FORECASTING = (
    _EVERY.only("horizon").reworded(
        "horizon", help="Days to forecast after the pilot.", section=FORECAST, shown=str(defaults.DEFAULT_DAYS_FORECAST)
    )
    + _EVERY.within(FORECAST)
    + FIT
    + _LEVEL
)
DURATION = _TARGET + FIT + _LEVEL
PLAN = (
    (_TARGET + _EVERY.only("history", "launch", "allocation", "traffic", "calibration") + CONNECTION + READING + _LEVEL)
    .without("arm", "pilot-days", "first-exposures")
    .reworded(
        "history",
        metavar="HISTORY",
        help="A log of the traffic that the test will see, in any form.",
        section=flags.ARGUMENTS,
        required=True,
        unless=("table", "history-table"),
    )
    .reworded("table", help="The table or view to read in place of HISTORY.", name="history_table")
    .reworded("history-table", help="The same. It wins, so a config may have both.")
    .reworded("start", help="The first day to use.", section=_DAYS_OF_HISTORY, shown="all")
    .reworded("end", help="The last day to use.", section=_DAYS_OF_HISTORY, shown="all")
    .reworded("experiment", section=flags.ROWS)
)
