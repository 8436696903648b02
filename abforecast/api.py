"""The steps of the command line as functions. Bad input raises InputError."""

import datetime as dt
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from abforecast.core.calibration import Calibration
from abforecast.duration.planning import Question, plan_durations
from abforecast.duration.power import Power
from abforecast.duration.results import Duration
from abforecast.duration.targets import choose_target
from abforecast.errors import InputError
from abforecast.forecast import arms as forecasting
from abforecast.forecast.results import Fit, Forecast
from abforecast.formats import documents, stored
from abforecast.formats.atomic import check_output
from abforecast.formats.json_text import write_json
from abforecast.models.protocol import Settings
from abforecast.options import DEFAULT_LEVELS, DEFAULT_MODEL, DEFAULT_PROBABILITY, ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa


class ArrowTable(Protocol):
    """A pyarrow table, a pandas or polars frame, or anything else that offers Arrow data."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


PathLike = str | os.PathLike[str]
Source = PathLike | ArrowTable
Data = Source | Sequence[Source]

RESULT_SUFFIXES = (".json", ".parquet", ".csv")


def fit(
    data: Fit | Data,
    *,
    model: str | None = None,
    options: ReadOptions | None = None,
    parameters: Mapping[str, float] | None = None,
    anchor_day: float | None = None,
    calibration: Calibration | PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit a model, by default auto, to every arm in paths or tables. `parameters` are held fixed.

    A fit or a fit file keeps its own model and settings, unless others are given.
    """
    if isinstance(calibration, str | os.PathLike):
        calibration = stored.read_calibration(Path(calibration))
    settings = Settings(
        {name: float(value) for name, value in sorted((parameters or {}).items())}, anchor_day, calibration
    )
    options = options or ReadOptions()
    if isinstance(data, Fit):
        return forecasting.reuse(data, options, model, settings)
    sources: list[Source] = list(data) if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    if fit_file := _find_fit_file(sources):
        return forecasting.reuse(load_fit(fit_file), options, model, settings)

    from abforecast import ingest

    model = DEFAULT_MODEL if model is None else model
    forecasting.check_settings(model, settings)
    return forecasting.fit_arms(ingest.read_pilots(sources, options, progress), model, settings)


def load_fit(path: PathLike) -> Fit:
    """Open a fit file from this release or an earlier one."""
    return stored.read_fit(Path(path))


def predict(
    data: Fit | Data,
    *,
    horizon: int = 21,
    levels: Sequence[float] = DEFAULT_LEVELS,
    frequencies: int = 5,
    model: str | None = None,
    options: ReadOptions | None = None,
) -> Forecast:
    """Forecast each of the next `horizon` days from a fit, a fit file, or data."""
    checked_levels = forecasting.check_request(horizon, levels, frequencies)
    return forecasting.forecast_arms(fit(data, model=model, options=options), horizon, checked_levels, frequencies)


def forecast_duration(
    data: Fit | Data,
    *,
    target_users: int | None = None,
    target_total_users: int | None = None,
    target_triggers: int | None = None,
    power: Power | None = None,
    deadline: int | dt.date | None = None,
    probability: float = DEFAULT_PROBABILITY,
    horizon: int = 365,
    levels: Sequence[float] = DEFAULT_LEVELS,
    model: str | None = None,
    options: ReadOptions | None = None,
) -> Duration:
    """Forecast the day on which one target is reached, searching `horizon` days ahead or to the deadline."""
    target = choose_target(target_users, target_total_users, target_triggers, power)
    question = Question(target, deadline, probability, forecasting.check_request(horizon, levels), horizon)
    return plan_durations(fit(data, model=model, options=options), question)


def to_dict(result: Fit | Forecast | Duration) -> dict[str, Any]:
    """The result as its JSON document."""
    if isinstance(result, Fit):
        return stored.fit_document(result)
    return documents.forecast_document(result) if isinstance(result, Forecast) else documents.duration_document(result)


def to_table(result: Forecast | Duration) -> "pa.Table":
    """The result as the table that Parquet and CSV output hold."""
    from abforecast.formats import tidy

    return tidy.forecast_table(result) if isinstance(result, Forecast) else tidy.duration_table(result)


def save(result: Fit | Forecast | Duration, path: PathLike) -> None:
    """Write .json, .parquet or .csv, atomically. A fit is always .json."""
    file = Path(path)
    check_output(file, (".json",) if isinstance(result, Fit) else RESULT_SUFFIXES)
    if isinstance(result, Fit) or file.suffix.lower() == ".json":
        write_json(to_dict(result), file)
    else:
        from abforecast.formats.tables import write_table

        write_table(to_table(result), file)


def _find_fit_file(sources: Sequence[Source]) -> Path | None:
    paths = [Path(source) for source in sources if isinstance(source, str | os.PathLike)]
    found = next(filter(stored.is_stored_result, paths), None)
    if found is not None and len(sources) > 1:
        raise InputError(f"{found} is a stored result, which cannot be joined with other input. Give it alone.")
    return found
