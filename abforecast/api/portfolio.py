"""A portfolio's file: its defaults, its metrics and a table for each test, which each become one request."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from abforecast.api.answers import question_of, settings_of, stored_result_among
from abforecast.api.config import COUNTS, EFFECTS, overlaid, values_of, words_in
from abforecast.api.request import DURATION, PLAN, Request
from abforecast.core.metric import SETTINGS, MetricDefinition
from abforecast.core.text import did_you_mean
from abforecast.duration.question import Question
from abforecast.errors import InputError
from abforecast.forecast.arms import check_settings
from abforecast.ingest.option_checks import check_options
from abforecast.models.population.grouping import Planned
from abforecast.options import DEFAULT_MODEL, ReadOptions, flags
from abforecast.options.flags import Options, flag, switch
from abforecast.options.power import PowerOptions
from abforecast.options.words import Words
from abforecast.status.portfolio import Entry, Portfolio

Table = Mapping[str, Words]


@dataclass(frozen=True)
class TableKeys:
    """What a test's table takes beside the keys of `duration`."""

    metrics: Sequence[str] = flag((), "NAME", "The [metric.NAME] tables that it needs the power for.", flags.EFFECT)
    allow: Sequence[str] = flag((), "CODE|KIND", "Such warnings leave it readable.", flags.OUTPUT)
    strict: bool = switch("A doubt about its setup or its model makes it unreadable too.", flags.OUTPUT)


_TEST = DURATION + PLAN.only("launch") + Options.of(TableKeys)
_POWER = Options.of(PowerOptions)
_OWN_POWER = _POWER.without("control", "baseline-rate", "baseline-mean", "baseline-sd")
_DEFINITION = Options(
    tuple(replace(one, key=one.key.removeprefix("metric-")) for one in _TEST if one.key.startswith("metric-"))
)
_METRIC = _DEFINITION + _OWN_POWER
_BASELINES = frozenset({"baseline-rate", "baseline-mean", "baseline-sd", "metric-column", "metrics"})
_SOURCES = {"data": ("data", "table"), "history": ("history", "history-table")}
_ONLY_FLAGS = ("json", "markdown", "details", "out", "plot")


@dataclass(frozen=True)
class _Metric:
    definition: MetricDefinition
    power: Table


def portfolio_in(
    config: Mapping[str, Any],
    place: str,
    folder: Path,
    end: dt.date | None = None,
    given: Mapping[str, Any] | None = None,
    allow: Sequence[str] = (),
) -> Portfolio:
    """Check the whole file before any data is read.

    Args:
        config: Its keys and tables.
        place: What an error calls it.
        folder: What its paths are relative to.
        end: In place of the `end` at its top.
        given: The data or the history, such as a data frame, for the tests that do not state their own.
        allow: Accepted in every test, beside what its table allows.
    """
    top = dict(config)
    tests = _tables(top, "experiment", place) if isinstance(top.get("experiment"), dict) else {}
    metrics = {
        name: _metric(name, table, f"{place}: [metric.{name}]") for name, table in _tables(top, "metric", place).items()
    }
    defaults = _words(top, f"{place}: the top", folder)
    if "end" in defaults:
        stated = values_of({"end": defaults.pop("end")}, _TEST)[ReadOptions]["end"]
        end = end or stated
    # A config of version 1 chooses its experiments with a list.
    tests |= {name: {} for name in defaults.pop("experiment", [])}
    shared = {} if given is None else {name: value for name, value in given.items() if value is not None}

    def entry(name: str | None, own: Table, where: str) -> Entry:
        with _blaming(where):
            unstated = {field: value for field, value in shared.items() if own.keys().isdisjoint(_SOURCES[field])}
            stated = {key for field in unstated for key in _SOURCES[field]}
            accepted = [*allow, *defaults.get("allow", ()), *own.get("allow", ())]
            words = {**overlaid(_inherited(defaults, own), own), "allow": accepted}
            return _entry(name, {key: one for key, one in words.items() if key not in stated}, metrics, unstated)

    fallback = entry(None, {}, f"{place}: the top")
    entries = [
        entry(name, _words(table, where, folder), where)
        for name, table in tests.items()
        for where in [f"{place}: [experiment.{name}]"]
    ]
    if not entries and not fallback.data:
        raise InputError(f'{place} names no data and no test. Start with data = "exposures.parquet".')
    takes_others = fallback.data and not isinstance(config.get("experiment"), list | str)
    return Portfolio(entries, fallback if takes_others else None, end, values_of(defaults, _TEST)[Request].get("jobs"))


def _tables(top: dict[str, Any], kind: str, place: str) -> dict[str, Mapping[str, Any]]:
    """Takes them out of `top`."""
    tables = top.pop(kind, {})
    if not isinstance(tables, dict):
        raise InputError(f"{place}: {kind} holds tables. Write each as [{kind}.NAME], with its keys below it.")
    for name in (name for name, table in tables.items() if not isinstance(table, dict)):
        raise InputError(f"{place}: [{kind}] has the key {name!r}. Put it below a name, as in [{kind}.NAME].")
    return dict(tables)


def _words(table: Mapping[str, Any], place: str, folder: Path) -> dict[str, Words]:
    for key in (key for key in _ONLY_FLAGS if key in table):
        raise InputError(f"{place} has the key {key!r}. Output is chosen on the command line: see status --help.")
    words = words_in(table, _TEST, place, folder)
    with _blaming(place):
        values_of(words, _TEST)
    return words


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _metric(name: str, table: Mapping[str, Any], place: str) -> _Metric:
    words = {"column": [name]} | words_in(table, _METRIC, place)
    with _blaming(place):
        settings = values_of(words, _METRIC)[ReadOptions]
        if len(settings.get("metric_column", ())) != 1:
            raise InputError("A metric has one column. Give each column a table of its own.")
        chosen = {key: settings[f"metric_{key}"] for key in SETTINGS if f"metric_{key}" in settings}
        definition = MetricDefinition(settings["metric_column"][0], name=name, **chosen)
    return _Metric(definition, {key: word for key, word in words.items() if key in _POWER.by_key})


def _inherited(defaults: Table, own: Table) -> Table:
    """The defaults less those that belong to something which this test lacks, or states in another way."""
    dropped = set()
    if "deadline" not in defaults and "deadline" not in own:
        dropped |= {"probability"}
    if "start" in own or "launch" in own:
        dropped |= {"start", "launch"}
    stated = overlaid(defaults, own).keys()
    asks_for_power = "metrics" in stated or stated & EFFECTS or ("deadline" in stated and stated & _BASELINES)
    if stated & COUNTS or not asks_for_power or not (own.keys() & EFFECTS or stated & _BASELINES):
        dropped |= {*_POWER.by_key, *_BASELINES, *(f"metric-{key}" for key in SETTINGS)}
    return {key: words for key, words in defaults.items() if key not in dropped}


def _entry(name: str | None, words: Table, defined: Mapping[str, _Metric], given: Mapping[str, Any]) -> Entry:
    keys = TableKeys(**values_of(words, _TEST)[TableKeys])
    for unknown in (one for one in keys.metrics if one not in defined):
        cure = did_you_mean(unknown, defined) or f"Define it as [metric.{unknown}]."
        raise InputError(f"metrics names {unknown!r}, which has no table. {cure}")
    metrics = [defined[one] for one in dict.fromkeys(keys.metrics)]
    request, question = _request_and_question(words, metrics)
    request = replace(request, **given)
    options = request.read_options
    if request.launch and options.start and request.launch != options.start:
        raise InputError("launch and start both give day 1, and they differ. Keep launch.")
    if len(options.experiment) > 1:
        raise InputError("experiment is the name that the data has for this test. Give one.")
    options = replace(options, start=request.launch or options.start)
    check_options(options)
    if stored := stored_result_among(request.data_sources):
        raise InputError(f"{stored} is a stored result, and a verdict needs the rows. Give the log or the table.")
    model, settings = request.model or DEFAULT_MODEL, settings_of(request)
    history = request.history_sources
    check_settings(model, settings, has_history=bool(history))
    return Entry(
        name=name,
        experiment=options.experiment[0] if options.experiment else name,
        data=request.data_sources,
        history=history,
        options=options if question else options.with_metrics(()),
        question=question,
        model=model,
        settings=settings,
        planned=Planned(request.split, request.power.control if request.power else None),
        inputs=request.inputs,
        allowed=frozenset(keys.allow),
        strict=keys.strict,
    )


def _request_and_question(words: Table, metrics: Sequence[_Metric]) -> tuple[Request, Question | None]:
    if metrics and "metric-column" in words:
        raise InputError("Both metrics and metric-column name its metrics. Keep one.")
    each = {one.definition.label: overlaid(words, one.power) for one in metrics}
    lacking = [name for name, own in each.items() if own.keys().isdisjoint(EFFECTS)]
    if lacking and len(lacking) < len(each):
        raise InputError(f"The metric {lacking[0]!r} has no effect, though others have. Give mde in its table.")
    if lacking and "deadline" not in words:
        return _request({key: word for key, word in words.items() if key not in _POWER.by_key}, ()), None
    requests = {name: _request(own, metrics) for name, own in each.items()}
    request = next(iter(requests.values()), None) or _request(words, ())
    has_baseline = bool(request.read_options.metric_definitions)
    if not (words.keys() & COUNTS or request.power or (has_baseline and request.deadline is not None)):
        return request, None
    question = question_of(request)
    powers = {name: one.power for name, one in requests.items() if one.power and one.power.has_effect}
    return request, replace(question, target=replace(question.target, metric_powers=powers))


def _request(words: Table, metrics: Sequence[_Metric]) -> Request:
    values = values_of(words, _TEST)
    values[ReadOptions]["metrics"] = [one.definition for one in metrics]
    return Request.of(values)
