"""The experiments and arms that the options ask for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.pilot.options import PilotOptions
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.ingest.values import zones
from abforecast.ingest.values.survey import Cells, ExperimentRows, Survey


@dataclass(frozen=True, eq=False)
class Selection:
    experiments: Sequence[ExperimentRows]
    unplaced: Cells | None
    """The rows that leave the experiment blank."""
    findings: Findings
    """The survey's own, and the rows of the experiments that are not chosen."""


def select_experiments(survey: Survey, options: PilotOptions) -> Selection:
    chosen, unplaced, rows_of_others = [], None, 0
    for experiment in survey.experiments():
        if options.experiment and experiment.name not in options.experiment:
            rows_of_others += int(experiment.cells.rows.sum())
        elif experiment.name == "":
            unplaced = experiment.cells
        else:
            chosen.append(experiment)
    _check_names("experiment", options.experiment, (name for name, _ in survey.names))
    _check_names("arm", options.arm, (arm for experiment in chosen for arm in experiment.arms.values()))
    left_out = {"rows_of_other_experiments": rows_of_others}
    if options.end is not None and not options.experiment:
        end = zones.day_of(options.end)
        if begun := [experiment for experiment in chosen if experiment.cells.day.min() <= end]:
            later = set(chosen).difference(begun)
            chosen, left_out["rows_after_pilot"] = begun, sum(int(one.cells.rows.sum()) for one in later)
    return Selection(chosen, unplaced, survey.findings + Findings(left_out))


def _check_names(role: str, wanted: Sequence[str], names: Iterable[str | None]) -> None:
    if not wanted:
        return
    known = set(names)
    for name in wanted:
        if known == {None}:
            raise InputError(f"--{role} needs an {role} column, and none was found. Name it with --{role}-column.")
        if not name or name not in known:
            raise InputError(f"There is no {role} {shown(name)}. Choose from {listed(sorted(filter(None, known)))}.")
