"""The options that name columns and choose rows."""

from collections.abc import Sequence
from dataclasses import dataclass

from abforecast.core.metric import MetricDefinition
from abforecast.ingest.meaning.where import parse_where
from abforecast.ingest.sql.metric_steps import metric_roles


@dataclass(frozen=True)
class MeaningOptions:
    user_column: str | None = None
    time_column: str | None = None
    count_column: str | None = None
    arm_column: str | None = None
    experiment_column: str | None = None
    new_users_column: Sequence[str] = ()
    cumulative_users_column: Sequence[str] = ()
    metric_definitions: Sequence[MetricDefinition] = ()
    where: Sequence[str] = ()
    arm_per_file: bool = False
    profile: str | None = None

    @property
    def flagged(self) -> dict[str, str]:
        """The column that a flag names for each role. An empty name says that no column has the role."""
        names = {role: getattr(self, f"{role}_column") for role in ("user", "time", "count", "arm", "experiment")}
        names["new_users"] = next(iter(self.new_users_column), None)
        names["cumulative_users"] = next(iter(self.cumulative_users_column), None)
        names |= {role: column for column, role in metric_roles(self.metric_definitions).items()}
        return {role: name for role, name in names.items() if name is not None}

    @property
    def mentioned(self) -> list[str]:
        """Every column that a flag names, for a role or in a filter."""
        return [*self.flagged.values(), *(wanted.column for wanted in parse_where(self.where))]
