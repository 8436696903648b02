"""abforecast duration"""

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abforecast.cli import shared
from abforecast.cli.config import Config
from abforecast.cli.fitting import Data, ModelChoice, files_read, fit_from, model_choice
from abforecast.cli.output import Output, first_skipped, output_options
from abforecast.errors import InputError
from abforecast.options import DEFAULT_LEVELS, DEFAULT_PROBABILITY, ReadOptions

if TYPE_CHECKING:
    from abforecast.duration.targets import Target

EXAMPLE = "Example: abforecast duration sample_data/two_arm_test.csv --baseline-rate 0.1 --mde 0.12 --deadline 42"
_DEADLINE = "Deadline"
_AT_RISK = 3


def _count(flag: str, text: str) -> Any:
    return shared.option(flag, "N", text, "Target: a count", False)


def _power(flag: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return shared.option(flag, metavar, text, "Target: a power calculation", default)


def target_options(
    target_users: Annotated[int | None, _count("--target-users", "Users in each arm.")] = None,
    target_total_users: Annotated[int | None, _count("--target-total-users", "Users over all arms.")] = None,
    target_triggers: Annotated[int | None, _count("--target-triggers", "Triggers in each arm.")] = None,
    mde: Annotated[float | None, _power("--mde", "REL", "The relative change to detect: 0.05 is 5%.")] = None,
    baseline_rate: Annotated[float | None, _power("--baseline-rate", "P", "The control's conversion rate.")] = None,
    baseline_mean: Annotated[float | None, _power("--baseline-mean", "X", "Or the metric's mean,")] = None,
    baseline_sd: Annotated[float | None, _power("--baseline-sd", "X", "and its standard deviation.")] = None,
    alpha: Annotated[float | None, _power("--alpha", "P", "Two-sided; divided among treatments.", "0.05")] = None,
    power: Annotated[float | None, _power("--power", "P", "The chance to detect the change.", "0.8")] = None,
    control: Annotated[str | None, _power("--control", "NAME", "The control arm.", "control")] = None,
) -> "Target":
    from abforecast.duration.power import Power
    from abforecast.duration.targets import choose_target

    design = {"baseline_rate": baseline_rate, "baseline_mean": baseline_mean, "baseline_sd": baseline_sd}
    test = {"alpha": alpha, "power": power, "control": control}
    given: dict[str, Any] = {name: value for name, value in (design | test).items() if value is not None}
    if given and mde is None:
        flag = next(iter(given)).replace("_", "-")
        raise InputError(f"--{flag} belongs to a power calculation. Give --mde too, such as 0.05 for a 5% change.")
    calculation = None if mde is None else Power(mde=mde, **given)
    return choose_target(target_users, target_total_users, target_triggers, calculation)


def _parse_deadline(text: str | None) -> int | dt.date | None:
    if text is not None and text.isdecimal() and len(text) < len("YYYYMMDD"):
        return int(text)
    return shared.parse_date(text, "--deadline")


@shared.expand(target=target_options, choice=model_choice, reading=shared.read_options, output=output_options)
def duration(
    data: Data,
    *,
    target: "Target",
    deadline: Annotated[
        str | None, shared.option("--deadline", "DAY|DATE", "Exit 3 if the target may miss it.", _DEADLINE, False)
    ] = None,
    probability: Annotated[
        float | None, shared.option("--probability", "P", "The chance of making it that passes.", _DEADLINE, "0.8")
    ] = None,
    horizon: Annotated[int, shared.option("--horizon", "DAYS", "Days to search after the pilot.", _DEADLINE)] = 365,
    choice: ModelChoice,
    reading: ReadOptions,
    level: shared.Levels = None,
    output: Output,
    config: Config = None,
) -> None:
    """Forecast the day on which an experiment reaches its target, and check a deadline."""
    from abforecast.api.results import save
    from abforecast.duration.planning import Question, plan_durations
    from abforecast.forecast.arms import check_request
    from abforecast.report.console import duration as summary
    from abforecast.report.outlook import count_outlooks, duration_outlooks
    from abforecast.report.plots.outlooks import plot_outlooks

    levels = check_request(horizon, level or DEFAULT_LEVELS)
    required = DEFAULT_PROBABILITY if probability is None else probability
    question = Question(target, _parse_deadline(deadline), required, levels, horizon)
    if deadline is None and probability is not None:
        raise InputError("--probability belongs to a deadline check. Give --deadline too.")
    output.check(files_read(data, choice, reading))
    fit = fit_from(data, choice, reading)
    result = plan_durations(fit, question)
    warned = output.warn(summary.labelled_warnings(result), result.skipped)
    if deadline is not None and result.skipped:
        output.print(result, lambda: summary.duration_blocks(result, fit), warned)
        raise InputError(f"A deadline check needs every arm, and {first_skipped(result.skipped)}")
    if output.plot is not None:
        outlooks = duration_outlooks(fit, result, summary.by_urgency(result))
        plot_outlooks(outlooks, count_outlooks(result), result.model, output.plot)
    if output.out is not None:
        save(result, output.out)
    output.print(result, lambda: summary.duration_blocks(result, fit), warned)
    if deadline is not None and not result.passes:
        raise typer.Exit(_AT_RISK)
