"""What a benchmark is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from abforecast.core.arguments import check_fields
from abforecast.core.cases import Case
from abforecast.core.history import MAX_HISTORY_DAYS, MIN_HISTORY_DAYS
from abforecast.core.limits import MAX_ARMS, MAX_HORIZON_DAYS, MAX_PILOT_DAYS
from abforecast.core.summary import Summary
from abforecast.errors import InputError
from abforecast.forecast.arms import check_horizon, check_request
from abforecast.models import MODELS, get_model
from abforecast.models.history.replay import OneWeekLine, Replay
from abforecast.models.protocol import Model, Settings
from abforecast.options.benchmark import BenchmarkOptions

REPLAY = "replay"
TEST_DAYS = 28
"""How long a test lasts that is followed morning after morning."""
_MORNINGS = 21
_FOLLOW_UP_DAYS = 90
_MOST_REPLICATES = 100_000

Horizon = int | None
"""Days after the pilot; None is each case's last observation."""


@dataclass(frozen=True)
class Entrant:
    """A model with its settings, under the name that its scores carry."""

    name: str
    model: Model
    settings: Settings
    after_launch: bool = True
    before_launch: bool = False
    """Whether it is scored on windows with a pilot, and on those without."""
    sees_history: bool = True
    registered_as: str | None = None
    """The name by which `duration` knows the model. The plain rivals of a history have none."""

    def is_scored_on(self, case: Case) -> bool:
        return self.after_launch if case.pilot_days else self.before_launch

    def pilots_of(self, cases: Sequence[Case]) -> list[Summary]:
        return [case.pilot if self.sees_history else replace(case.pilot, history=None) for case in cases]


@dataclass(frozen=True)
class BenchmarkPlan(BenchmarkOptions):
    """What to backtest. Each field is the option of `abforecast benchmark` with the same meaning.

    One value may stand for a list of one.

    Args:
        models: The models to score. Empty means every model, or auto where mornings are scored.
        pilot_days: The pilot lengths. With `history_days`, 0 scores a plan made before the launch.
        horizons: The days after the pilot at which counts are scored.
        longest: Whether to score at each case's last day too.
        stride: The days between windows. None is 10, or the first window only where the data names experiments.
        follow_up_days: How long each pilot is followed. None is 90, or to the end with `longest`.
        min_users: Pilots with fewer users are skipped.
        levels: The intervals whose coverage is scored.
        threshold: The accuracy that counts as accurate.
        durations: Whether to score the days to a target too.
        parameters: Held fixed in every model, or in one if named like `bg.unseen_multiple`.
        anchor_day: Where nbp-regression starts to compare curves.
        calibration: How auto sizes its intervals.
        simulations: Datasets to draw, each like "zipf tau=0.7 population=10000".
        replicates: The draws of each.
        seed: The seed of the first draw, and of the split into `arms`.
        max_rows: A draw of more rows is refused.
        frequencies: On simulated data, score the new users with 1 to this many triggers.
        true_parameters: On simulated data, add nbp-true, which is told the parameters.
        history_days: The days before each window that auto gets as its history.
        arms: Split each log's users at random into this many even arms, in place of the data's own.
        mornings: Score the day on which each window, as a test of 28 days, reaches its target, as forecast after each
            of this many days. None is 21 with `arms`, and otherwise none.

    Raises:
        InputError: A value has the wrong type, or is out of range.

    Example:
        >>> from abforecast import BenchmarkPlan
        >>> BenchmarkPlan(models="auto", pilot_days=[0, 7], history_days=56).models
        ('auto',)
    """

    def __post_init__(self) -> None:
        check_fields(self)
        self._check_days()
        if not self.scored_horizons:
            raise InputError("There is no horizon to score. Give --horizon or --longest.")
        for horizon in self.horizons:
            check_horizon(horizon)
        object.__setattr__(self, "levels", check_request(1, self.levels, self.frequencies))
        if not max(self.horizons, default=1) <= self.days_read <= MAX_HORIZON_DAYS:
            raise InputError(
                f"--follow-up-days {self.follow_up_days} is out of range. "
                f"Give a number from the longest --horizon to {MAX_HORIZON_DAYS:,}."
            )
        if not 0 <= self.threshold <= 1:
            raise InputError(f"--threshold {self.threshold:g} is not an accuracy. Give a number from 0 to 1.")
        if not 1 <= self.replicates <= _MOST_REPLICATES:
            raise InputError(f"--replicates {self.replicates} is out of range. Give 1 to {_MOST_REPLICATES:,}.")
        if self.arms is not None and not 1 <= self.arms <= MAX_ARMS:
            raise InputError(f"--arms {self.arms} is out of range. Give 1 to {MAX_ARMS:,}.")
        if self.mornings is not None and not 0 <= self.mornings < TEST_DAYS:
            raise InputError(f"--mornings {self.mornings} is out of range. Give 0 to {TEST_DAYS - 1}.")
        if self.morning_days and self.days_read < TEST_DAYS:
            raise InputError(f"Mornings are scored on tests of {TEST_DAYS} days. Raise --follow-up-days to that.")
        if self.arms and (self.frequencies or self.true_parameters):
            raise InputError("--frequencies and --true-parameters describe a whole draw. Remove them, or --arms.")
        if (self.frequencies or self.true_parameters) and not self.simulations:
            raise InputError("--frequencies and --true-parameters apply to simulated data only. Add --simulate.")

    def _check_days(self) -> None:
        if self.history_days is not None and not MIN_HISTORY_DAYS <= self.history_days <= MAX_HISTORY_DAYS:
            raise InputError(
                f"--history-days {self.history_days} is out of range. Give {MIN_HISTORY_DAYS} to {MAX_HISTORY_DAYS}."
            )
        if not self.pilot_days or not all(
            (0 if self.history_days else 1) <= d <= MAX_PILOT_DAYS for d in self.pilot_days
        ):
            raise InputError(
                f"--pilot-days is out of range. Give numbers from 1 to {MAX_PILOT_DAYS:,}, or 0 with --history-days."
            )

    @property
    def scored_horizons(self) -> list[Horizon]:
        return [*sorted(set(self.horizons)), *([None] if self.longest else [])]

    @property
    def morning_days(self) -> range:
        """The days of data on each morning that is scored. With a history the first has none, and is the plan."""
        mornings = (_MORNINGS if self.arms else 0) if self.mornings is None else self.mornings
        return range(0 if self.history_days else 1, mornings + 1) if mornings else range(0)

    @property
    def days_read(self) -> int:
        """How far past each pilot the data is followed."""
        if self.follow_up_days is not None:
            return self.follow_up_days
        for_targets = _FOLLOW_UP_DAYS if self.durations else TEST_DAYS if self.morning_days else 1
        return MAX_HORIZON_DAYS if self.longest else max(*self.horizons, for_targets)

    def entrants(self) -> list[Entrant]:
        """The models asked for. With a history, auto is also scored without it, and against the plain rivals."""
        asked_for = self.models or (["auto"] if self.morning_days else MODELS)
        names = [name for name in dict.fromkeys(asked_for) if name != REPLAY or not self.history_days]
        wanted = {f"--param {key}": key.partition(".")[0] for key in self.parameters if "." in key}
        wanted |= {} if self.anchor_day is None else {"--anchor-day": "nbp-regression"}
        wanted |= {} if self.calibration is None else {"--calibration": "auto"}
        for flag, name in wanted.items():
            if name not in names:
                raise InputError(f"{flag} is for {name}, which is not among the models. Remove it, or add the model.")
        entrants = [
            Entrant(name, get_model(name), self._settings(name, alone=len(names) == 1), registered_as=name)
            for name in names
        ]
        if not self.history_days:
            return entrants
        if "auto" in names:
            auto = entrants[names.index("auto")]
            entrants[names.index("auto")] = replace(auto, before_launch=True)
            entrants.append(replace(auto, name="auto-no-history", sees_history=False))
        rivals = [
            Entrant(REPLAY, Replay(), Settings(), before_launch=True),
            Entrant("linear-one-week", OneWeekLine(), Settings(), after_launch=False, before_launch=True),
        ]
        return entrants + rivals

    def _settings(self, name: str, *, alone: bool) -> Settings:
        own = {key.removeprefix(f"{name}."): value for key, value in self.parameters.items()}
        settings = Settings(
            {key: value for key, value in own.items() if "." not in key},
            self.anchor_day if name == "nbp-regression" else None,
            self.calibration if name == "auto" else None,
        )
        model = get_model(name)
        try:
            model.check(settings)
        except InputError as error:
            cure = "" if alone else " To fix a parameter of one model only, write it like nbp.sigma=0.5."
            raise InputError(f"{name}: {error}{cure}") from None
        return settings
