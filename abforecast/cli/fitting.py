"""From the DATA argument and the model options to a fit: the first step of fit, predict and duration."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abforecast.cli import shared
from abforecast.options import DEFAULT_MODEL, ReadOptions

if TYPE_CHECKING:
    from abforecast.forecast.results import Fit

Data = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA",
        help="Parquet, CSV or JSON Lines files, folders or globs; - for standard input; or one fit file.",
        show_default=False,
    ),
]
ModelName = Annotated[
    str | None, shared.option("--model", "NAME", f"One of: {shared.MODEL_NAMES}.", shared.MODEL, DEFAULT_MODEL)
]


@dataclass(frozen=True)
class ModelChoice:
    name: str | None
    parameters: dict[str, float]
    anchor_day: float | None
    calibration: Path | None


def model_choice(
    model: ModelName = None,
    param: shared.Parameters = None,
    anchor_day: shared.AnchorDay = None,
    calibration: shared.CalibrationFile = None,
) -> ModelChoice:
    return ModelChoice(model, shared.parse_parameters(param), anchor_day, calibration)


def fit_from(data: list[str], choice: ModelChoice, options: ReadOptions) -> "Fit":
    from abforecast import api
    from abforecast.report.console.terminal import progress_bar

    with progress_bar("Reading") as progress:
        return api.fit(
            data,
            model=choice.name,
            options=options,
            parameters=choice.parameters,
            anchor_day=choice.anchor_day,
            calibration=choice.calibration,
            progress=progress,
        )
