"""The options that several commands share."""

import datetime as dt
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from abforecast.errors import InputError
from abforecast.options import ReadOptions

PILOT, COLUMNS, MODEL, OUTPUT = "Pilot", "Reading the data", "Model", "Output"
ROWS = "Choosing rows and arms"
MODEL_NAMES = (
    "auto, nbp, nbp-first-trigger, nbp-regression, ssp, ibp, bb, bg, j1, j2, j3, j4, gt, lp, linear, linear-recent"
)


def option(flag: str, metavar: str | None, text: str, panel: str | None = None, shown: bool | str = True) -> Any:
    """A Typer option; `shown` is the default in words, where its value would not explain it."""
    return typer.Option(flag, metavar=metavar or "", help=text, rich_help_panel=panel, show_default=shown)


def expand(**groups: Callable[..., object]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Replace each named parameter of a command by the options of the function that builds its value."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {name: inspect.signature(build).parameters for name, build in groups.items()}
        parameters = [
            member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, parameter in inspect.signature(command).parameters.items()
            for member in members.get(name, {name: parameter}).values()
        ]

        @functools.wraps(command)
        def expanded(**values: object) -> None:
            built = {name: build(**{key: values.pop(key) for key in members[name]}) for name, build in groups.items()}
            command(**values, **built)

        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return expanded

    return decorate


def parse_date(text: str | None, flag: str) -> dt.date | None:
    try:
        return None if text is None else dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} {text} is not a date. Write it as YYYY-MM-DD, such as 2024-03-04.") from None


def parse_parameters(pairs: list[str] | None) -> dict[str, float]:
    parameters = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        try:
            parameters[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--param {pair} is not a name and a number. Write it like sigma=0.5.") from None
    return parameters


def _column(role: str, holds: str) -> Any:
    return option(f"--{role}-column", "NAME", f"The column of {holds}.", COLUMNS, "found by name")


Start = Annotated[str | None, option("--start", "DATE", "Day 1 of the pilot.", PILOT, "the first day in the data")]
End = Annotated[str | None, option("--end", "DATE", "The pilot's last day.", PILOT, "the last whole day")]
PilotDays = Annotated[int | None, option("--pilot-days", "N", "Use the first N days only.", PILOT, "all")]
Experiments = Annotated[list[str] | None, option("--experiment", "NAME", "Keep this one. Repeatable.", PILOT, "all")]
Arms = Annotated[list[str] | None, option("--arm", "NAME", "Show only this one. Repeatable.", PILOT, "all")]
UserColumn = Annotated[str | None, _column("user", "user ids")]
TimeColumn = Annotated[str | None, _column("time", "dates or times")]
CountColumn = Annotated[str | None, _column("count", "trigger counts")]
ArmColumn = Annotated[str | None, _column("arm", "arm names")]
ExperimentColumn = Annotated[str | None, _column("experiment", "experiment names")]
DateFormat = Annotated[
    str | None,
    option(
        "--date-format",
        "FORMAT",
        "A pattern such as %d/%m/%Y, or day, week or epoch-ms.",
        COLUMNS,
        "from the whole column",
    ),
]
Timezone = Annotated[str, option("--timezone", "ZONE", "Where days begin, such as Europe/London.", COLUMNS)]
SkipBadRows = Annotated[bool, option("--skip-bad-rows", None, "Drop and count unreadable rows.", COLUMNS)]
Encoding = Annotated[str | None, option("--encoding", "NAME", "Of text files, such as cp1251.", COLUMNS, "detected")]
DecimalMark = Annotated[
    str | None, option("--decimal-mark", "MARK", "A point or a comma, in counts.", COLUMNS, "from the whole column")
]
FirstExposures = Annotated[
    bool | None,
    option("--first-exposures/--no-first-exposures", None, "The log has no repeat visits.", COLUMNS, "detected"),
]
MemoryLimit = Annotated[
    str | None, option("--memory-limit", "SIZE", "Spill to disk past this, such as 2GB.", COLUMNS, "80% of memory")
]
Where = Annotated[
    list[str] | None, option("--where", "COLUMN=VALUE", "Keep these rows; != drops them. Repeatable.", ROWS, "all")
]
ExcludeArms = Annotated[
    list[str] | None, option("--exclude-arm", "NAME", "Its rows are no part of the test. Repeatable.", ROWS, False)
]
ArmPerFile = Annotated[bool, option("--arm-per-file", None, "Each file's or sheet's name is its arm.", ROWS)]
Assignments = Annotated[
    str | None, option("--assignments", "FILE", "A table of user and arm, for a log without arms.", ROWS, False)
]
Profile = Annotated[
    str | None, option("--profile", "NAME", "The platform that made the export, or none.", ROWS, "detected")
]
Sheets = Annotated[list[str] | None, option("--sheet", "NAME", "Of a workbook. Repeatable.", ROWS, "detected")]
NewUsersColumns = Annotated[
    list[str] | None,
    option(
        "--new-users-column", "NAME", "The column of new users. Repeat it for one per arm.", COLUMNS, "found by name"
    ),
]
CumulativeUsersColumns = Annotated[
    list[str] | None,
    option(
        "--cumulative-users-column", "NAME", "The column of users so far. Repeatable too.", COLUMNS, "found by name"
    ),
]
MetricColumn = Annotated[
    str | None, option("--metric-column", "NAME", "The test's metric: 0 or 1, or an amount.", COLUMNS, False)
]

Parameters = Annotated[
    list[str] | None, option("--param", "NAME=VALUE", "Hold a parameter fixed. Repeatable.", MODEL, "fit all")
]
AnchorDay = Annotated[
    float | None, option("--anchor-day", "DAY", "Where nbp-regression starts to compare.", MODEL, "the first")
]
CalibrationFile = Annotated[
    Path | None, option("--calibration", "FILE", "From benchmark --save-calibration, for auto.", MODEL, "built in")
]
Levels = Annotated[
    list[float] | None, option("--level", "P", "An interval's probability. Repeatable.", OUTPUT, "0.8 and 0.95")
]
Json = Annotated[bool, option("--json/--no-json", None, "Print JSON instead of the summary.", OUTPUT)]
Out = Annotated[Path | None, option("--out", "FILE", "Also write .json, .parquet or .csv.", OUTPUT, False)]
Plot = Annotated[Path | None, option("--plot", "FILE", "Also draw a .png or .svg.", OUTPUT, False)]
Strict = Annotated[bool, option("--strict/--no-strict", None, "Exit 2 on any warning or skipped arm.", OUTPUT)]
Allow = Annotated[
    list[str] | None, option("--allow", "CODE|KIND", "Such warnings pass --strict. Repeatable.", OUTPUT, False)
]


def read_options(
    start: Start = None,
    end: End = None,
    pilot_days: PilotDays = None,
    experiment: Experiments = None,
    arm: Arms = None,
    user_column: UserColumn = None,
    time_column: TimeColumn = None,
    count_column: CountColumn = None,
    arm_column: ArmColumn = None,
    experiment_column: ExperimentColumn = None,
    date_format: DateFormat = None,
    timezone: Timezone = "UTC",
    skip_bad_rows: SkipBadRows = False,
    encoding: Encoding = None,
    decimal_mark: DecimalMark = None,
    first_exposures: FirstExposures = None,
    memory_limit: MemoryLimit = None,
    new_users_column: NewUsersColumns = None,
    cumulative_users_column: CumulativeUsersColumns = None,
    metric_column: MetricColumn = None,
    where: Where = None,
    exclude_arm: ExcludeArms = None,
    arm_per_file: ArmPerFile = False,
    assignments: Assignments = None,
    sheet: Sheets = None,
    profile: Profile = None,
) -> ReadOptions:
    return ReadOptions(
        start=parse_date(start, "--start"),
        end=parse_date(end, "--end"),
        pilot_days=pilot_days,
        experiment=tuple(experiment or ()),
        arm=tuple(arm or ()),
        user_column=user_column,
        time_column=time_column,
        count_column=count_column,
        arm_column=arm_column,
        experiment_column=experiment_column,
        date_format=date_format,
        timezone=timezone,
        skip_bad_rows=skip_bad_rows,
        encoding=encoding,
        decimal_mark=decimal_mark,
        first_exposures=first_exposures,
        memory_limit=memory_limit,
        new_users_column=tuple(new_users_column or ()),
        cumulative_users_column=tuple(cumulative_users_column or ()),
        metric_column=metric_column,
        where=tuple(where or ()),
        exclude_arm=tuple(exclude_arm or ()),
        arm_per_file=arm_per_file,
        assignments=assignments,
        sheet=tuple(sheet or ()),
        profile=profile,
    )


def without(build: Callable[..., object], *names: str) -> Callable[..., object]:
    """A group of options less those that a command has no use for, or defines in its own way."""
    narrowed = functools.partial(build)
    kept = [parameter for name, parameter in inspect.signature(build).parameters.items() if name not in names]
    narrowed.__signature__ = inspect.Signature(kept)  # type: ignore[attr-defined]
    return narrowed
