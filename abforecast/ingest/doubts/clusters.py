"""The clusters that each experiment randomised, counted in full, and what they do to the variance of its metrics."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.clusters import Clusters
from abforecast.core.summary import Metric
from abforecast.ingest.doubts.cluster_columns import FEWEST_CLUSTERS, Crossing, suspects
from abforecast.ingest.doubts.pilots import PilotRows, evidence_of
from abforecast.ingest.files.columns import Column
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine, UnreadableError
from abforecast.ingest.values.fields import identifier
from abforecast.ingest.values.rows import Rows

_SMALLEST_SIZE = 5
"""Below this weighted size are households, and the devices of one user."""
_CONVINCING_PAIRS = 20
_ROUNDING = 1e-9


Metrics = Mapping[str | None, Sequence[Metric]]
"""Those of any one arm, by the experiment's name. Experiments differ only in their caps and in what is a rate."""


def clusters_in(
    engine: Engine, rows: Rows, pilots: Sequence[PilotRows], metrics: Metrics, roles: Mapping[str, str]
) -> dict[str | None, Clusters]:
    """By the name of each experiment that has them. All have the same metrics, whose columns have these `roles`."""
    pilots = [pilot for pilot in pilots if len(pilot.rows_by_arm) > 1 and pilot.name in metrics]
    if rows.layout.shape == AGGREGATE or not pilots:
        return {}
    evidence = evidence_of(engine, rows, pilots)
    try:
        if not (columns := suspects(evidence, {arm for pilot in pilots for arm in pilot.rows_by_arm})):
            return {}
        users, memberships = _users(rows, pilots, metrics, roles), _memberships(rows, evidence.is_judged, columns)
        joined = f"SELECT * EXCLUDE (user_id) FROM ({users}) LEFT JOIN ({memberships}) USING (user_id)"
        engine.run(f"CREATE OR REPLACE TEMP TABLE members AS {joined}")
    except UnreadableError:
        # The other doubts meet the same fault, and report it.
        return {}
    labels = [metric.definition.label for metric in metrics[pilots[0].name]]
    found = [one for at, column in enumerate(columns) for one in _clusters_by(engine, at, column, labels)]
    # Teams keep their arm because their companies do, so the largest groups are what was randomised.
    return {pilots[number].name: one for number, one in sorted(found, key=lambda pair: pair[1].weighted_size)}


def _users(rows: Rows, pilots: Sequence[PilotRows], metrics: Metrics, roles: Mapping[str, str]) -> str:
    """A query for each user who is in one arm of a pilot. A metric's mean is the sum of its y over that of its x."""
    places = quoting.table(
        dict.fromkeys(("experiment", "arm"), "VARCHAR")
        | dict.fromkeys(("pilot", "first", "last"), "BIGINT")
        | {"caps": "DOUBLE[]"},
        [
            (one.name or "", arm, number, one.first, one.last, list(map(_cap_of, metrics[one.name])))
            for number, one in enumerate(pilots)
            for arm in one.rows_by_arm
        ],
    )
    definitions = [metric.definition for metric in metrics[pilots[0].name]]
    values = ""
    for at, one in enumerate(definitions):
        within = f" FILTER (age < {one.window})" if one.window else ""
        y = f"coalesce({one.aggregate}({roles[one.column]}){within}, 0)"
        x = f"coalesce(sum({roles[one.denominator]}){within}, 0)" if one.denominator else "1"
        values += f", least({y}, any_value(caps[{at + 1}])) AS y_{at}, {x} AS x_{at}"
    return f"""SELECT pilot, user_id, min(arm) AS arm{values}
        FROM (SELECT *, day_index - min(day_index) OVER (PARTITION BY pilot, user_id) AS age
            FROM {rows.usable} JOIN ({places}) AS places USING (experiment, arm) WHERE day_index BETWEEN first AND last)
        GROUP BY pilot, user_id HAVING min(arm) = max(arm)"""


def _cap_of(metric: Metric) -> float | None:
    """A user converts only once."""
    return 1 if metric.is_rate else metric.cap


def _memberships(rows: Rows, is_judged: str, columns: Sequence[Column]) -> str:
    """A query for each user's value in each column, as a number. It is null for a user who has none."""
    user = identifier(rows.layout.roles["user"], rows.source.is_text)
    cells = "".join(f", {column.label()} AS cell_{at}" for at, column in enumerate(columns))
    values = "".join(
        f", min(hash(cell_{at})) FILTER (cell_{at} IS NOT NULL) AS value_{at}" for at in range(len(columns))
    )
    judged = f"SELECT {user} AS user_id{cells} FROM {rows.source.relation} WHERE {is_judged}"
    return f"SELECT user_id{values} FROM ({judged}) GROUP BY user_id"


def _clusters_by(engine: Engine, number: int, column: Column, metrics: Sequence[str]) -> Iterator[tuple[int, Clusters]]:
    """The pilots, by their numbers, in which the values of this column are clusters."""
    terms = ("y_{0}", "x_{0}", "y_{0} * y_{0}", "x_{0} * y_{0}", "x_{0} * x_{0}")
    summed = "".join(f", sum({term.format(at)})::DOUBLE" for at in range(len(metrics)) for term in terms)
    pilot, value, is_blank, arm, users, *sums = engine.arrays(
        f"""SELECT pilot, dense_rank() OVER (PARTITION BY pilot ORDER BY value_{number}) - 1 AS value_number,
            value_{number} IS NULL, dense_rank() OVER (PARTITION BY pilot ORDER BY arm) - 1 AS arm_number,
            count(*)::DOUBLE{summed}
        FROM members GROUP BY pilot, value_{number}, arm ORDER BY pilot, value_number, arm_number"""
    )
    by_metric = np.reshape(sums, (len(metrics), len(terms), len(pilot)))
    for at, start, length in zip(*np.unique(pilot, return_index=True, return_counts=True), strict=True):
        own = slice(start, start + length)
        crossing = Crossing.of(value[own], arm[own], users[own] * ~is_blank[own])
        is_cluster, everyone = crossing.is_cluster, users[own].sum()
        sizes = crossing.sizes[is_cluster]
        weighted_size = float(1 + sizes @ (sizes - 1) / everyone)
        if weighted_size < _SMALLEST_SIZE or not _is_randomised(crossing):
            continue
        effects = [
            (effect, metric)
            for metric, metric_sums in zip(metrics, by_metric[:, :, own], strict=True)
            if (effect := _design_effect(arm[own], users[own], is_cluster[value[own]], metric_sums)) is not None
        ]
        largest = max(effects, default=(None, None))
        yield int(at), Clusters(column.name, len(sizes), float(sizes.mean()), weighted_size, *largest)


def _is_randomised(crossing: Crossing) -> bool:
    clusters = crossing.users[crossing.is_cluster]
    # What only one arm has many of, such as the offers that a treatment shows, was not drawn by lot.
    arms_with_several = (np.bincount(clusters.argmax(axis=1)) > 1).sum()
    return len(clusters) >= FEWEST_CLUSTERS and arms_with_several > 1 and crossing.keeps_arms(_CONVINCING_PAIRS)


def _design_effect(arm: IntArray, users: FloatArray, is_cluster: NDArray[np.bool_], sums: FloatArray) -> float | None:
    """From the sums of each group of one arm's users. None for a metric that does not vary.

    A user's residual is taken from their own arm's mean, so that an effect of the treatment does not count.
    """

    def of_arm(amounts: FloatArray) -> FloatArray:
        return np.bincount(arm, amounts)[arm].astype(np.float64)

    y, x, yy, xy, xx = sums
    arm_users, arm_x = of_arm(users), of_arm(x)
    with np.errstate(all="ignore"):
        mean = np.where(arm_x == 0, 0, of_arm(y) / arm_x)
        # A residual is too small by the share that its own users have in the mean, which matters with few clusters.
        by_users = (yy - 2 * mean * xy + mean**2 * xx) / (1 - 1 / arm_users)
        by_clusters = np.where(is_cluster, (y - mean * x) ** 2 / (1 - users / arm_users), by_users)
        telling = users < arm_users
        variance, effect = by_users[telling].sum(), by_clusters[telling].sum() / by_users[telling].sum()
    # Sums in parallel differ in their last digits from run to run.
    return round(float(effect), 4) if variance > _ROUNDING * yy.sum() and np.isfinite(effect) else None
