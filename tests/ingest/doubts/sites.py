"""A week of one experiment's visits, from which each test takes the columns that it needs."""

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tests.ingest.logs import START, intake

PEOPLE = 3000
RANDOM = np.random.default_rng(7)
_person, _day = np.nonzero(RANDOM.random((PEOPLE, 7)) < RANDOM.beta(0.8, 2, PEOPLE)[:, None])
_seconds = 86400 * _day + RANDOM.integers(86400, size=len(_day))
_order = np.argsort(_seconds)
USER, DAY = _person[_order], _day[_order]
TIME = np.datetime64(START, "s") + _seconds[_order]
IS_FIRST = np.isin(np.arange(len(USER)), np.unique(USER, return_index=True)[1])
USERS = int(IS_FIRST.sum())


def by_user(values, shares=None, seed=0):
    return np.random.default_rng([1, seed]).choice(values, PEOPLE, p=shares)[USER]


def by_row(values, shares=None, seed=0):
    return np.random.default_rng([2, seed]).choice(values, len(USER), p=shares)


ARM = by_user(["control", "treatment"], seed=99)
USERS_BY_ARM = {arm: len(set(USER[arm == ARM])) for arm in ("control", "treatment")}


def log(rows=slice(None), **columns):
    """A column that is given as None is left out."""
    columns = {"user_id": USER, "timestamp": TIME} | columns
    return pa.table({name: values[rows] for name, values in columns.items() if values is not None})


def totals(**columns):
    """New users by day and by the other columns."""
    table = log(IS_FIRST, timestamp=None, date=TIME.astype("datetime64[D]"), **columns)
    counted = table.group_by(["date", *columns]).aggregate([("user_id", "count")])
    return counted.rename_columns([name.replace("user_id_count", "new_users") for name in counted.column_names])


def as_csv(table, path):
    path.parent.mkdir(exist_ok=True)
    pyarrow.csv.write_csv(table, path)
    return path


def doubts(*sources, **options):
    """The warnings by code, less the one that a log of first exposures always has."""
    found = {notice.code: notice.message for arm in intake(*sources, **options).summaries for notice in arm.warnings}
    return {code: message for code, message in found.items() if code != "first-exposures"}


def users_by_arm(result):
    return {summary.arm: summary.users for summary in result.summaries}
