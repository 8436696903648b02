"""Every test's verdict."""

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from abforecast.api.config import Config, read_config
from abforecast.api.portfolio import portfolio_in
from abforecast.core.arguments import checked
from abforecast.core.versions import CONFIG
from abforecast.forecast.workers import check_jobs
from abforecast.options import Data, PathLike
from abforecast.status.morning import status_now
from abforecast.status.portfolio import Portfolio
from abforecast.status.results import Status


@checked
def portfolio_status(
    portfolio: PathLike | Mapping[str, object],
    *,
    end: dt.date | None = None,
    data: Data | None = None,
    history: Data | None = None,
    allow: Sequence[str] = (),
    jobs: int = 1,
) -> Status:
    """Give a verdict on every test of a portfolio. One test's trouble does not withhold another's answer.

    Args:
        portfolio: A TOML file as `abforecast status` takes it, or a dict of the same keys and tables.
        end: The last day that the data should have. The default is the last whole day that it has.
        data: In place of the `data` at the top of the file, in any form that `fit` takes.
        history: In place of the `history` at the top of the file.
        allow: The codes and kinds of warning that leave any test readable.
        jobs: The processes that share the work of a large portfolio, as for `fit`.

    Returns:
        Each test's verdict, reason, forecast and trail. `exit_code` is the command's.

    Raises:
        InputError: If the file has a mistake. Data that cannot be read gives the verdict "unreadable" instead.

    Example:
        >>> tests = {"data": "sample_data/two_arm_test.csv", "target-users": 10_000, "deadline": 14}
        >>> abforecast.portfolio_status(tests).experiments[0].verdict
        'off-track'
    """
    check_jobs(jobs)
    return status_now(load_portfolio(portfolio, end, {"data": data, "history": history}, allow), jobs)


def load_portfolio(
    source: PathLike | Mapping[str, Any], end: dt.date | None, given: Mapping[str, Any], allow: Sequence[str]
) -> Portfolio:
    if isinstance(source, Mapping):
        config, place = Config.of(source, "The portfolio", Path()), "The portfolio"
    else:
        config, place = read_config(Path(source), usual_version=CONFIG.version), str(source)
    return portfolio_in(config.keys, place, config.folder, end, given, allow)
