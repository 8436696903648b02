"""Results as documents, tables and files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from abforecast.core.arguments import checked
from abforecast.core.versions import Result
from abforecast.forecast.results import Fit
from abforecast.formats.writing.atomic import check_output
from abforecast.formats.writing.json_text import write_json
from abforecast.options import PathLike

if TYPE_CHECKING:
    import pyarrow as pa

RESULT_SUFFIXES = (".json", ".parquet", ".csv")


@checked
def to_dict(result: Result) -> dict[str, Any]:
    """Give a result as its JSON document, as `result.to_dict()` does.

    Args:
        result: What any of abforecast's functions returned: a fit, forecast, duration, inspection or benchmark.

    Returns:
        What `--json` prints, as dicts, lists, text and numbers.

    Raises:
        InputError: If `result` is not a result.

    Example:
        >>> forecast = abforecast.predict("sample_data/two_arm_test.csv")
        >>> abforecast.to_dict(forecast)["forecasts"][0]["arm"]
        'control'
    """
    return result.to_dict()


@checked
def to_table(result: Result) -> "pa.Table":
    """Give a result as one flat table, as `result.to_arrow()` does.

    Args:
        result: What any of abforecast's functions returned. A fit has one row for each arm and parameter.

    Returns:
        The pyarrow table that Parquet and CSV output hold.

    Raises:
        InputError: If `result` is not a result.

    Example:
        >>> fit = abforecast.fit("sample_data/two_arm_test.csv", model="linear")
        >>> abforecast.to_table(fit)["parameter"].to_pylist()[:2]
        ['users_per_day', 'triggers_per_day']
    """
    return result.to_arrow()


@checked
def save(result: Result, path: PathLike) -> None:
    """Write a result to a file, so that a reader sees the old file or the new one and never a part.

    Args:
        result: What any of abforecast's functions returned.
        path: A file that ends in .json, .parquet or .csv. A fit is always .json, so that it can be opened again.

    Returns:
        Nothing. The file is whole once the call ends.

    Raises:
        InputError: If the ending does not suit the result, or the file cannot be written.

    Example:
        >>> abforecast.save(abforecast.predict("sample_data/two_arm_test.csv"), "forecast.csv")
    """
    file = Path(path)
    check_output(file, (".json",) if isinstance(result, Fit) else RESULT_SUFFIXES)
    if file.suffix.lower() == ".json":
        write_json(result.to_dict(), file)
    else:
        from abforecast.formats.writing.tables import write_table

        write_table(result.to_arrow(), file)
