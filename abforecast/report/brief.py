"""A result at a Python prompt: a few lines in a terminal, and its summary with charts in a notebook."""

import dataclasses
import textwrap
from collections.abc import Iterator

from abforecast.benchmark.results import Benchmark
from abforecast.core.inspection import Inspection
from abforecast.core.text import arm_label, printable
from abforecast.core.versions import Result
from abforecast.duration.results import Duration
from abforecast.forecast.results import Fit, Forecast
from abforecast.report.console.benchmark import benchmark_blocks
from abforecast.report.console.context import warning_lines
from abforecast.report.console.forecast import fit_blocks, forecast_blocks
from abforecast.report.console.inspection import inspection_blocks
from abforecast.report.console.layout import Block, Notes, Paragraph
from abforecast.status.results import Status
from abforecast.status.verdicts import status_of

_MOST_TESTS, _LONGEST_LINE = 5, 240


def brief_text(result: Result) -> str:
    fields = ", ".join(field.name for field in dataclasses.fields(result))  # type: ignore[arg-type]
    lines = (textwrap.shorten(printable(line), _LONGEST_LINE, placeholder=" ...") for line in _answer(result))
    return "\n  ".join([f"<{type(result).__name__} with {fields}>", *lines])


def brief_html(result: Result) -> str:
    from abforecast.report.page import blocks_fragment, status_fragment

    status = _verdicts(result)
    return blocks_fragment([*_blocks(result), *_warnings(result)]) if status is None else status_fragment(status)


def _answer(result: Result) -> Iterator[str]:
    if (status := _verdicts(result)) is None:
        yield next((block.text for block in _blocks(result) if isinstance(block, Paragraph)), "")
        return
    for test in status.experiments[:_MOST_TESTS]:
        name = "" if test.experiment is None else f"{test.label}: "
        yield f"{name}{test.verdict}. {test.reason}"
    if len(status.experiments) > _MOST_TESTS:
        yield f"And {len(status.experiments) - _MOST_TESTS:,} more."


def _verdicts(result: Result) -> Status | None:
    return status_of(result) if isinstance(result, Duration) else result if isinstance(result, Status) else None


def _warnings(result: Result) -> list[Block]:
    """Those that a command prints to standard error, apart from its summary."""
    if not isinstance(result, Forecast | Fit):
        return []
    lines = warning_lines(
        (arm_label(arm.pilot.experiment, arm.pilot.arm), tuple(dict.fromkeys(arm.pilot.warnings + arm.warnings)))
        for arm in result.arms
    )
    return [Paragraph("Warnings:", "bold"), Notes(lines)] if lines else []


def _blocks(result: Result) -> Iterator[Block]:
    match result:
        case Forecast():
            yield from forecast_blocks(result, details=True)
        case Fit():
            yield from fit_blocks(result)
        case Inspection():
            yield from inspection_blocks(result)
        case Benchmark():
            yield from benchmark_blocks(result)
