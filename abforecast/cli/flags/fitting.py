"""From the DATA argument and the model options to a fit: the first step of fit, predict and duration."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from abforecast.cli.flags import shared
from abforecast.options import DEFAULT_MODEL, ReadOptions

if TYPE_CHECKING:
    from abforecast.forecast.results import Fit

KNOWN = "What you already know"
ModelChoice = dict[str, Any]
"""Arguments of `abforecast.fit`."""

Data = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA",
        help="CSV, Parquet, JSON, Excel or zip files, folders or globs; - for standard input; or one fit file.",
        show_default=False,
    ),
]
ModelName = Annotated[
    str | None, shared.option("--model", "NAME", f"One of: {shared.MODEL_NAMES}.", shared.MODEL, DEFAULT_MODEL)
]
History = Annotated[
    list[str] | None, shared.option("--history", "DATA", "A log from before the launch. Repeatable.", KNOWN, False)
]
Allocation = Annotated[
    list[str] | None,
    shared.option(
        "--allocation", "DAY=SHARE", "From this day on, this share of users is let in. Repeatable.", KNOWN, "all"
    ),
]
BusyDays = Annotated[
    list[str] | None,
    shared.option("--traffic", "DATE=FACTOR", "A busier or quieter day, or a file of them. Repeatable.", KNOWN, False),
]
KeepSpikes = Annotated[bool, shared.option("--keep-spikes", None, "A spike in the pilot is ordinary traffic.", KNOWN)]
KeepHeavyUsers = Annotated[
    bool, shared.option("--keep-heavy-users", None, "An id with very many triggers is an ordinary user.", KNOWN)
]
Jobs = Annotated[
    int | None, shared.option("--jobs", "N", "Processes for hundreds of arms.", shared.MODEL, "one for each core")
]


def model_choice(
    history: History = None,
    allocation: Allocation = None,
    traffic: BusyDays = None,
    keep_spikes: KeepSpikes = False,
    keep_heavy_users: KeepHeavyUsers = False,
    model: ModelName = None,
    param: shared.Parameters = None,
    anchor_day: shared.AnchorDay = None,
    calibration: shared.CalibrationFile = None,
    jobs: Jobs = None,
) -> ModelChoice:
    from abforecast.forecast.workers import core_count

    return {
        "history": history or None,
        "allocation": allocation,
        "traffic": traffic,
        "keep_spikes": keep_spikes,
        "keep_heavy_users": keep_heavy_users,
        "model": model,
        "parameters": shared.parse_parameters(param),
        "anchor_day": anchor_day,
        "calibration": calibration,
        "jobs": core_count() if jobs is None else jobs,
    }


def files_read(data: list[str], choice: ModelChoice, options: ReadOptions) -> list[str]:
    """Everything that --out must not overwrite."""
    others = [*(choice["history"] or ()), *(choice["traffic"] or ()), options.assignments]
    return [*data, *(name for name in others if isinstance(name, str))]


def fit_from(data: list[str], choice: ModelChoice, options: ReadOptions) -> "Fit":
    from abforecast.api.fitting import fit
    from abforecast.report.console.terminal import progress_bar

    with progress_bar("Reading") as progress:
        return fit(data, options=options, progress=progress, **choice)
