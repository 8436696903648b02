"""The cases of each dataset, read from the user's data or simulated."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from abforecast.benchmark.plan import TEST_DAYS, BenchmarkPlan
from abforecast.core.arrays import FloatArray
from abforecast.core.cases import Case
from abforecast.core.live_table import without_secrets
from abforecast.errors import InputError
from abforecast.ingest import read_cases
from abforecast.options import ReadOptions
from abforecast.simulate.experiment import Experiment
from abforecast.simulate.urn import NbpTraffic
from abforecast.simulate.zipf import ZipfTraffic

_TRAFFIC: dict[str, type[NbpTraffic | ZipfTraffic]] = {"nbp": NbpTraffic, "zipf": ZipfTraffic}
_FORMS = '"nbp beta=0.1 sigma=0.5 c=50 r=5" or "zipf tau=0.7 population=1000000", and perhaps days=60'


@dataclass(frozen=True, eq=False)
class Sample:
    """A case, with what only a simulation knows about it."""

    case: Case
    true_parameters: Mapping[str, float] | None = None
    by_frequency: Mapping[float, FloatArray] = field(default_factory=dict)
    """For each horizon, the new users with exactly 1, 2, ... triggers."""


def named(sources: Sequence[object]) -> dict[str, object]:
    """Each source under its file's name, without the folders or endings, so that a result holds no path."""
    names: dict[str, object] = {}
    for source in sources:
        stem = "table"
        if isinstance(source, str | os.PathLike):
            path = os.fsdecode(source)
            parts = [part for part in PurePath(without_secrets(path, path)).parts if not set(part) & set("*?")]
            stem = "stdin" if parts == ["-"] else (parts[-1].partition(".")[0] if parts else "") or "data"
        name, copies = stem, 1
        while name in names:
            copies += 1
            name = f"{stem} ({copies})"
        names[name] = source
    return names


def read_samples(name: str, source: object, options: ReadOptions, plan: BenchmarkPlan) -> list[Sample]:
    try:
        cases = _cases(source, options, plan, plan.stride)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not cases:
        before = f"{plan.history_days} days before it and " if plan.history_days else ""
        raise InputError(
            f"{name} has no pilot of {min(plan.pilot_days)} days with {before}data after it. Give a longer log or "
            f"fewer --{'history' if before else 'pilot'}-days; `abforecast predict` explains any other fault of the "
            "data."
        )
    return [Sample(dataclasses.replace(case, dataset=name)) for case in cases]


def _cases(source: object, options: ReadOptions, plan: BenchmarkPlan, stride: int | None) -> tuple[Case, ...]:
    return read_cases(
        [source],
        options,
        pilot_days=[*plan.pilot_days, *plan.morning_days],
        stride=stride,
        follow_up_days=plan.days_read,
        history_days=plan.history_days or 0,
        arms=plan.arms,
        seed=plan.seed,
    )


def parse_simulation(text: str, plan: BenchmarkPlan) -> Experiment:
    kind, *pairs = text.split() or [""]
    unreadable = InputError(f"--simulate {text!r} is not understood. Write it like {_FORMS}.")
    pilot_end = (plan.history_days or 0) + max(plan.pilot_days)
    test_end = (plan.history_days or 0) + TEST_DAYS if plan.morning_days else 0
    try:
        values = {name: float(value) for name, _, value in (pair.partition("=") for pair in pairs)}
        days = int(values.pop("days", max(pilot_end + max(plan.horizons, default=0), test_end)))
    except (ValueError, OverflowError):
        raise unreadable from None
    if kind not in _TRAFFIC or set(values) != {member.name for member in dataclasses.fields(_TRAFFIC[kind])}:
        raise unreadable
    if days <= pilot_end:
        raise InputError(f"--simulate {text!r} ends with its pilot. Give it days=N, with N above {pilot_end:,}.")
    try:
        return Experiment(_TRAFFIC[kind](**values), days, plan.seed, max_rows=plan.max_rows)
    except InputError as error:
        raise InputError(f"--simulate {text!r}: {error}") from None


def simulate_samples(name: str, first: Experiment, plan: BenchmarkPlan, replicate: int) -> list[Sample]:
    """Replicate k is what `abforecast simulate` draws with the seed plus k."""
    seed = first.seed + replicate
    table = dataclasses.replace(first, seed=seed).table()
    if len(table) == 0:
        return []
    cases = _cases(table, ReadOptions(first_exposures=False), plan, stride=0)
    truth = dataclasses.asdict(first.traffic) if isinstance(first.traffic, NbpTraffic) else None
    return [
        Sample(
            dataclasses.replace(case, dataset=name, pilot=dataclasses.replace(case.pilot, experiment=f"seed {seed}")),
            truth,
            _by_frequency(table, case, plan) if plan.frequencies and case.pilot_days else {},
        )
        for case in cases
    ]


def _by_frequency(table: pa.Table, case: Case, plan: BenchmarkPlan) -> dict[float, FloatArray]:
    users, days, counts = (table[name].to_numpy() for name in ("user_id", "day", "count"))
    ahead = days - days.min() + 2 - case.first_day - case.pilot_days
    new = (ahead > 0) & ~np.isin(users, users[(ahead <= 0) & (ahead > -case.pilot_days)])
    found = {}
    for horizon in (*plan.horizons, case.follow_up.horizons[-1]):
        rows = new & (ahead <= horizon)
        totals = np.bincount(users[rows], counts[rows])
        found[float(horizon)] = np.array([(totals == k).sum() for k in range(1, plan.frequencies + 1)], np.float64)
    return found
