"""What duration and plan share: the options that state a target and a deadline, and the way the answer goes out."""

import datetime as dt
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abforecast.cli.flags import shared
from abforecast.cli.flags.output import Output, first_skipped
from abforecast.errors import InputError
from abforecast.options import DEFAULT_LEVELS, DEFAULT_PROBABILITY

if TYPE_CHECKING:
    from abforecast.duration.power import Power
    from abforecast.duration.question import Question
    from abforecast.duration.results import Duration
    from abforecast.forecast.results import Fit

_AT_RISK = 3
_TEST, _DEADLINE = "The test that will be run", "Deadline"
# An arm's name may hold a comma, and a share may not.
_SHARE = re.compile(r"\s*(.+?)\s*=([^=,]*)(?:,|$)")


def _count(flag: str, text: str) -> Any:
    return shared.option(flag, "N", text, "Target: a count", False)


def _effect(flag: str, metavar: str, text: str) -> Any:
    return shared.option(flag, metavar, text, "Target: a power calculation", False)


def _test(flag: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return shared.option(flag, metavar, text, _TEST, default)


def _switch(name: str, text: str) -> Any:
    return shared.option(f"--{name}/--no-{name}", None, text, _TEST, False)


def question_options(
    target_users: Annotated[int | None, _count("--target-users", "Users in each arm.")] = None,
    target_total_users: Annotated[int | None, _count("--target-total-users", "Users over all arms.")] = None,
    target_triggers: Annotated[int | None, _count("--target-triggers", "Triggers in each arm.")] = None,
    mde: Annotated[float | None, _effect("--mde", "REL", "The relative change to detect: 0.05 is 5%.")] = None,
    mde_absolute: Annotated[float | None, _effect("--mde-absolute", "X", "Or that in the metric's unit.")] = None,
    baseline_rate: Annotated[
        float | None, _effect("--baseline-rate", "P", "The control's conversion rate. See also --metric-column.")
    ] = None,
    baseline_mean: Annotated[float | None, _effect("--baseline-mean", "X", "Or the metric's mean,")] = None,
    baseline_sd: Annotated[float | None, _effect("--baseline-sd", "X", "and its standard deviation.")] = None,
    alpha: Annotated[float | None, _test("--alpha", "P", "Divided among the treatments.", "0.05")] = None,
    power: Annotated[float | None, _test("--power", "P", "The chance to detect the change.", "0.8")] = None,
    control: Annotated[str | None, _test("--control", "NAME", "The control arm.", "control")] = None,
    one_sided: Annotated[bool | None, _switch("one-sided", "Only the effect's direction counts.")] = None,
    sequential: Annotated[bool | None, _switch("sequential", "It may be read at any time.")] = None,
    sequential_tuning: Annotated[
        float | None, _test("--sequential-tuning", "N", "The users that it is tuned for.", "5000")
    ] = None,
    variance_reduction: Annotated[
        float | None, _test("--variance-reduction", "SHARE", "What CUPED removes: 0.3 is 30%.", "0")
    ] = None,
    relative_lift: Annotated[bool | None, _switch("relative-lift", "It tests the ratio, as GrowthBook does.")] = None,
    split: Annotated[
        list[str] | None, _test("--split", "ARM=SHARE,...", "The planned shares: control=50,treatment=50.")
    ] = None,
    observation_days: Annotated[
        int, shared.option("--observation-days", "N", "Days to wait after the last user enrols.", _DEADLINE)
    ] = 0,
    deadline: Annotated[
        str | None, shared.option("--deadline", "DAY|DATE", "Exit 3 if the results may miss it.", _DEADLINE, False)
    ] = None,
    probability: Annotated[
        float | None, shared.option("--probability", "P", "The chance of making it that passes.", _DEADLINE, "0.8")
    ] = None,
    horizon: Annotated[int, shared.option("--horizon", "DAYS", "Days ahead to search.", _DEADLINE)] = 365,
    level: shared.Levels = None,
) -> "Question":
    from abforecast.duration.question import Question
    from abforecast.duration.targets import choose_target
    from abforecast.forecast.arms import check_request

    calculation = _power(
        mde=mde,
        mde_absolute=mde_absolute,
        baseline_rate=baseline_rate,
        baseline_mean=baseline_mean,
        baseline_sd=baseline_sd,
        alpha=alpha,
        power=power,
        control=control,
        one_sided=one_sided or None,
        sequential=sequential or None,
        sequential_tuning=None if sequential is False else sequential_tuning,
        variance_reduction=variance_reduction,
        relative_lift=relative_lift or None,
    )
    question = Question(
        target=choose_target(target_users, target_total_users, target_triggers, calculation),
        levels=check_request(horizon, level or DEFAULT_LEVELS),
        deadline=_parse_deadline(deadline),
        probability=DEFAULT_PROBABILITY if probability is None else probability,
        horizon=horizon,
        observation_days=observation_days,
        split=_parse_split(split) if split else None,
    )
    if deadline is None and probability is not None:
        raise InputError("--probability belongs to a deadline check. Give --deadline too.")
    return question


def _power(**options: Any) -> "Power | None":
    from abforecast.duration.power import Power

    given = {name: value for name, value in options.items() if value is not None}
    if given and given.keys().isdisjoint({"mde", "mde_absolute"}):
        flag = next(iter(given)).replace("_", "-")
        raise InputError(f"--{flag} belongs to a power calculation. Give --mde too, such as 0.05 for a 5% change.")
    return Power(**given) if given else None


def _parse_deadline(text: str | None) -> int | dt.date | None:
    if text is not None and text.isdecimal() and len(text) < len("YYYYMMDD"):
        return int(text)
    return shared.parse_date(text, "--deadline")


def _parse_split(texts: list[str]) -> dict[str, float]:
    shares: dict[str, float] = {}
    for text in texts:
        try:
            pairs = [(arm, float(share.strip().removesuffix("%"))) for arm, share in _SHARE.findall(text)]
        except ValueError:
            pairs = []
        if not pairs or _SHARE.sub("", text).strip():
            raise InputError(f"--split {text} is not a list of arms and shares. Write it like control=50,treatment=50.")
        for arm, share in pairs:
            if arm in shares:
                raise InputError(f"--split names {arm} twice. Give each arm one share.")
            shares[arm] = share
    return shares


def report(result: "Duration", fit: "Fit", output: Output) -> None:
    """Warn, draw, save and print, and end with the deadline's exit code."""
    from abforecast.api.results import save
    from abforecast.report.console import duration as summary
    from abforecast.report.outlook import count_outlooks, duration_outlooks
    from abforecast.report.plots.outlooks import plot_outlooks

    has_deadline = result.required_probability is not None
    warned = output.warn(summary.labelled_warnings(result), result.skipped)
    if has_deadline and result.skipped:
        output.print(result, lambda: summary.duration_blocks(result, fit), warned)
        raise InputError(f"A deadline check needs every arm, and {first_skipped(result.skipped)}")
    if output.plot is not None:
        outlooks = duration_outlooks(fit, result, summary.by_urgency(result))
        plot_outlooks(outlooks, count_outlooks(result), result.model, output.plot)
    if output.out is not None:
        save(result, output.out)
    output.print(result, lambda: summary.duration_blocks(result, fit), warned)
    if has_deadline and not result.passes:
        raise typer.Exit(_AT_RISK)
