"""The clusters that each experiment randomised, counted in full, and what they do to the variance of its metrics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.clusters import Clusters
from abforecast.ingest.doubts.cluster_columns import FEWEST_CLUSTERS, Crossing, suspects
from abforecast.ingest.doubts.pilots import PilotRows, evidence_of
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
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


@dataclass(frozen=True)
class UserValue:
    """A metric as aggregates of one user's usable rows. Its mean is the sum of `y` over the sum of `x`."""

    label: str
    y: str
    x: str = "1"


def clusters_in(engine: Engine, rows: Rows, pilots: Sequence[PilotRows]) -> dict[str | None, Clusters]:
    """By the name of each experiment that has them."""
    pilots = [pilot for pilot in pilots if len(pilot.rows_by_arm) > 1]
    if rows.layout.shape == AGGREGATE or not pilots:
        return {}
    evidence, metrics = evidence_of(engine, rows, pilots), _user_values(rows)
    try:
        columns = suspects(evidence, {arm for pilot in pilots for arm in pilot.rows_by_arm})
        if columns:
            _gather_members(rows, evidence, pilots, columns, metrics)
    except UnreadableError:
        # The other doubts meet the same fault, and report it.
        return {}
    found = [one for at, column in enumerate(columns) for one in _clusters_by(engine, at, column, metrics)]
    # Teams keep their arm because their companies do, so the largest groups are what was randomised.
    return {pilots[number].name: one for number, one in sorted(found, key=lambda pair: pair[1].weighted_size)}


def _user_values(rows: Rows) -> list[UserValue]:
    if (column := rows.layout.roles.get("metric")) is None:
        return []
    return [UserValue(column.name, "coalesce(if(any_value(is_rate), max(metric), sum(metric)), 0)")]


def _gather_members(
    rows: Rows,
    evidence: ColumnEvidence,
    pilots: Sequence[PilotRows],
    columns: Sequence[Column],
    metrics: Sequence[UserValue],
) -> None:
    """Make the table `members`, with a row for each user of one arm of a pilot."""
    arms = quoting.table(
        {"pilot": "BIGINT", "experiment": "VARCHAR", "arm": "VARCHAR", "first": "BIGINT", "last": "BIGINT"},
        [(at, one.name or "", arm, one.first, one.last) for at, one in enumerate(pilots) for arm in one.rows_by_arm],
    )
    events = f"FROM {rows.usable} JOIN ({arms}) AS arms USING (experiment, arm) WHERE day_index BETWEEN first AND last"
    if metrics:
        kinds = f"SELECT pilot, bool_and(metric IN (0, 1)) AS is_rate {events} GROUP BY pilot"
        events = f"FROM ({events}) JOIN ({kinds}) USING (pilot)"
    values = "".join(f", {one.y} AS y_{at}, {one.x} AS x_{at}" for at, one in enumerate(metrics))
    groups = ", ".join(
        f"min(CASE WHEN cell_{at} IS NOT NULL THEN hash(cell_{at}) END) AS value_{at}" for at in range(len(columns))
    )
    cells = ", ".join(f"{column.label()} AS cell_{at}" for at, column in enumerate(columns))
    user = identifier(rows.layout.roles["user"], rows.source.is_text)
    evidence.engine.run(
        f"""CREATE OR REPLACE TEMP TABLE members AS SELECT * EXCLUDE (user_id)
        FROM (SELECT pilot, user_id, min(arm) AS arm{values} {events}
            GROUP BY pilot, user_id HAVING min(arm) = max(arm))
        LEFT JOIN (SELECT user_id, {groups}
            FROM (SELECT {user} AS user_id, {cells} FROM {rows.source.relation} WHERE {evidence.is_judged})
            GROUP BY user_id) USING (user_id)"""
    )


def _clusters_by(
    engine: Engine, number: int, column: Column, metrics: Sequence[UserValue]
) -> Iterator[tuple[int, Clusters]]:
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
            (effect, metric.label)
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
