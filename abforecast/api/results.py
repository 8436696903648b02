"""Results as documents, tables and files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from abforecast.core.arguments import checked
from abforecast.core.versions import Result
from abforecast.duration.results import Duration, Plan
from abforecast.errors import InputError
from abforecast.forecast.results import Fit
from abforecast.formats.writing.atomic import check_output, replacing
from abforecast.formats.writing.json_text import write_json
from abforecast.options import PathLike
from abforecast.status.results import Status

if TYPE_CHECKING:
    import pyarrow as pa

RESULT_SUFFIXES = (".json", ".parquet", ".csv")
_PAGE_SUFFIX = ".html"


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
            A status, a duration or a plan can also be written as a page, to a file that ends in .html.

    Returns:
        Nothing. The file is whole once the call ends.

    Raises:
        InputError: If the ending does not suit the result, or the file cannot be written.

    Example:
        >>> abforecast.save(abforecast.predict("sample_data/two_arm_test.csv"), "forecast.csv")
    """
    file = Path(path)
    suffixes = (".json",) if isinstance(result, Fit) else RESULT_SUFFIXES
    check_result_file(file, suffixes, has_page=isinstance(result, Status | Duration))
    if isinstance(result, Status | Duration) and file.suffix.lower() == _PAGE_SUFFIX:
        _write_page(result, file)
    elif file.suffix.lower() == ".json":
        write_json(result.to_dict(), file)
    else:
        from abforecast.formats.writing.tables import write_table

        write_table(result.to_arrow(), file)


def check_result_file(file: Path, suffixes: tuple[str, ...], *, has_page: bool) -> None:
    if file.suffix.lower() == _PAGE_SUFFIX and not has_page:
        raise InputError(
            f"Cannot write {file}: only a status, a duration or a plan has a page. Give a name that ends in "
            f"{' or '.join(suffixes)}."
        )
    check_output(file, (*suffixes, _PAGE_SUFFIX) if has_page else suffixes)


def _write_page(result: Status | Duration, file: Path) -> None:
    from abforecast.report.page import page_html
    from abforecast.status.verdicts import status_of

    if isinstance(result, Status):
        page = page_html(result, "Test status")
    else:
        page = page_html(status_of(result), "Test plan" if isinstance(result, Plan) else "Test duration")
    with replacing(file) as stream:
        stream.write(page.encode())
