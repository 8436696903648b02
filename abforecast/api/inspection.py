"""Seeing how an input is read."""

from collections.abc import Callable

from abforecast.api.request import Request
from abforecast.core.arguments import checked
from abforecast.core.inspection import Inspection
from abforecast.options import Data, ReadOptions


@checked
def inspect(
    data: Data = (),
    *,
    options: ReadOptions | None = None,
    progress: Callable[[float], None] | None = None,
    connect: str | None = None,
    table: str | None = None,
    partition_column: str | None = None,
    partition_format: str | None = None,
) -> Inspection:
    """Read data as a forecast would, and say what was understood. No model runs.

    Args:
        data: A path, a pandas, polars or pyarrow table, a list of them, or a Spark DataFrame.
        options: How to read the data, and which days and arms to take.
        progress: A function that receives the share of the reading that is done, from 0 to 1.
        connect: A database's URL, as for `fit`.
        table: The table there to read in place of `data`.
        partition_column: A column of dates by which the database can skip other days.
        partition_format: How that column spells a date.

    Returns:
        Each column's role, the arms, the days, the warnings, and the flags that pin this reading. If a forecast would
        refuse the data, `refusal` says why, and the rest is as much as was understood until then.

    Raises:
        InputError: If an argument cannot be used, or if the data cannot even be opened as a table.

    Example:
        >>> found = abforecast.inspect("sample_data/two_arm_test.csv")
        >>> [(column.name, column.role) for column in found.columns]
        [('user_id', 'user'), ('date', 'time'), ('count', 'count'), ('arm', 'arm')]
    """
    return inspection_for(Request(**locals()))


def inspection_for(request: Request) -> Inspection:
    from abforecast.ingest.inspection import inspect_input

    return inspect_input(request.data_sources, request.read_options, request.progress)
