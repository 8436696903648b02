"""The shape of fit files and calibrations. Their published JSON Schemas are generated from these classes."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from abforecast.core.arrays import IntArray
from abforecast.core.calibration import Calibration, Widths
from abforecast.core.consistency import is_consistent_summary
from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.summary import Activity, Histogram, Summary, Visits
from abforecast.core.text import arm_label
from abforecast.errors import InputError
from abforecast.forecast.results import ArmFit, Fit
from abforecast.models.protocol import Settings

Count = Annotated[int, Field(ge=0, lt=2**63)]
Width = Annotated[float, Field(ge=1e-6, le=100)]


class Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class WidthsRecord(Record):
    sampling: Width
    unsteadiness: Width
    drift: Width


class CalibrationRecord(Record):
    users: WidthsRecord
    arrivals: WidthsRecord
    triggers: WidthsRecord
    split: Width
    experiments: Count

    def to_calibration(self) -> Calibration:
        users, arrivals, triggers = (Widths(**dict(part)) for part in (self.users, self.arrivals, self.triggers))
        return Calibration(users, arrivals, triggers, self.split, self.experiments)


class CalibrationFileRecord(CalibrationRecord):
    """The numbers that size auto's intervals."""

    model_config = ConfigDict(title="abforecast.calibration")
    format: Literal["abforecast.calibration"]
    version: Literal[1]


class HistogramRecord(Record):
    values: list[Count]
    counts: list[Count]


class VisitsRecord(Record):
    day: list[Count]
    previous_day: list[Count]
    users: list[Count]


class ActivityRecord(Record):
    user_days_by_count: HistogramRecord
    users_by_total: HistogramRecord
    users_by_active_days: HistogramRecord
    visits: VisitsRecord
    triggers_per_day: list[Count]

    def to_activity(self) -> Activity:
        return Activity(
            Histogram(**_arrays(self.user_days_by_count)),
            Histogram(**_arrays(self.users_by_total)),
            Histogram(**_arrays(self.users_by_active_days)),
            Visits(**_arrays(self.visits)),
            np.array(self.triggers_per_day, dtype=np.int64),
        )


def _arrays(record: Record) -> dict[str, IntArray]:
    return {name: np.array(values, dtype=np.int64) for name, values in record}


class SummaryRecord(Record):
    start: dt.date | None
    first_day_share: Annotated[float, Field(gt=0, le=1)]
    times: list[float]
    arrivals: list[Count]
    activity: ActivityRecord | None
    warnings: list[Notice]


class ArmRecord(Record):
    experiment: str | None
    arm: str | None
    method: str
    parameters: dict[str, float]
    warnings: list[Notice]
    summary: SummaryRecord

    def to_arm(self, path: Path) -> ArmFit:
        stored = self.summary
        pilot = Summary(
            times=np.array(stored.times, dtype=np.float64),
            arrivals=np.array(stored.arrivals, dtype=np.int64),
            activity=None if stored.activity is None else stored.activity.to_activity(),
            experiment=self.experiment,
            arm=self.arm,
            start=stored.start,
            first_day_share=stored.first_day_share,
            warnings=tuple(stored.warnings),
        )
        if not is_consistent_summary(pilot):
            label = arm_label(self.experiment, self.arm)
            raise InputError(f"{path} is damaged: the counts for {label} contradict each other. Run `fit` again.")
        return ArmFit(pilot, self.method, self.parameters, tuple(self.warnings))


class SettingsRecord(Record):
    fixed: dict[str, float]
    anchor_day: float | None
    calibration: CalibrationRecord | None


class FitRecord(Record):
    """One model's parameters for every arm, with the summaries that they were fitted to."""

    model_config = ConfigDict(title="abforecast.fit")
    format: Literal["abforecast.fit"]
    version: Literal[1]
    input: Reading
    skipped: list[Skipped]
    model: str
    settings: SettingsRecord
    fits: Annotated[list[ArmRecord], Field(min_length=1)]

    def to_fit(self, path: Path) -> Fit:
        stored = self.settings
        calibration = None if stored.calibration is None else stored.calibration.to_calibration()
        ordered = sorted(self.fits, key=lambda arm: (arm.experiment is not None, arm.experiment or ""))
        arms = tuple(arm.to_arm(path) for arm in ordered)
        return Fit(
            self.model, Settings(stored.fixed, stored.anchor_day, calibration), arms, tuple(self.skipped), self.input
        )


RecordType = TypeVar("RecordType", bound=Record)


def validated(record: type[RecordType], document: dict[str, Any], path: Path) -> RecordType:
    try:
        return record.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {place}: {first['msg'].lower()}. Make it again.") from error
