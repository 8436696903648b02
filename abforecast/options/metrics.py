"""The metrics that the options ask for, set against those that a fit or a summary holds."""

from collections.abc import Sequence

from abforecast.core.metric import MetricDefinition
from abforecast.core.text import squash
from abforecast.errors import InputError
from abforecast.options.reading import ReadOptions


def chosen_metrics(
    options: ReadOptions, held: Sequence[MetricDefinition], holder: str, cure: str
) -> list[tuple[int, MetricDefinition]]:
    """The place in `held` of each metric that is asked for, and its definition. Unless some are named, all are.

    A flag that is not given asks for nothing. An error says what the `holder` holds, and ends in the `cure`.
    """

    def refusal(asked: str) -> InputError:
        names = " and ".join(map(_described, held))
        holds = f"the metric{'s' if len(held) > 1 else ''} {names}" if held else "no metric"
        return InputError(f"{holder} holds {holds}, so it cannot give {asked}. {cure}")

    if options.metrics:
        places = {one.key: place for place, one in enumerate(held)}
        for missing in (one for one in options.metrics if one.key not in places):
            raise refusal(_described(missing))
        return [(places[one.key], one) for one in options.metric_definitions]
    settings = options.metric_settings

    def suits(one: MetricDefinition) -> bool:
        return one.with_settings(settings).key == one.key

    if not options.metric_definitions:
        if settings and not (held and all(map(suits, held))):
            raise refusal(_flags(settings))
        return list(enumerate(held))
    chosen: dict[int, MetricDefinition] = {}
    for asked in options.metric_definitions:
        key = squash(asked.column)
        found = {place: one for place, one in enumerate(held) if squash(one.column) == key and suits(one)}
        if not found:
            raise refusal(_described(asked))
        chosen |= found
    return list(chosen.items())


def _described(definition: MetricDefinition) -> str:
    return repr(definition.column) + (f" with {_flags(definition.settings)}" if definition.settings else "")


def _flags(settings: dict[str, object]) -> str:
    return " ".join(f"--metric-{name} {value}".removesuffix(".0") for name, value in settings.items())
