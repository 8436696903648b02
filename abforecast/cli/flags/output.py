"""Where a result goes: the last step of every command that forecasts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from abforecast.api.request import Request
from abforecast.core.notices import KIND_OF_CODE, Notice, Skipped
from abforecast.core.versions import Result
from abforecast.core.warning_codes import Kind
from abforecast.errors import InputError
from abforecast.options.flags import OUTPUT, Options, flag, switch

if TYPE_CHECKING:
    from abforecast.report.console.layout import Block

Answer = TypeVar("Answer")
Blocks = Callable[[], Iterable["Block"]]
Printed = Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class Output:
    json: bool = switch("Print JSON instead of the summary.", OUTPUT)
    markdown: bool = switch("Print the summary as Markdown.", OUTPUT)
    details: bool = switch("Add the arms, the weeks and the chart to the summary.", OUTPUT)
    out: Path | None = flag(None, "FILE", "Also write .json, .parquet or .csv.", OUTPUT)
    plot: Path | None = flag(None, "FILE", "Also draw a .png or .svg.", OUTPUT)
    strict: bool = switch("Exit 2 on any warning or skipped arm.", OUTPUT)
    allow: Sequence[str] = flag((), "CODE|KIND", "Such warnings pass --strict. Repeatable.", OUTPUT)

    def await_answer(self, answer: Callable[[Request], Answer], request: Request, *, has_page: bool = False) -> Answer:
        """Check that the answer can go out, and show the progress towards it."""
        from abforecast.report.console.terminal import progress_bar

        self.check(request.inputs, has_page=has_page)
        with progress_bar("Reading") as progress:
            return answer(replace(request, progress=progress))

    def check(self, inputs: Sequence[str], *, has_page: bool = False) -> None:
        """Refuse before the work, not after it."""
        from abforecast.api.results import RESULT_SUFFIXES, check_result_file
        from abforecast.formats.writing.atomic import check_not_input
        from abforecast.report.plots.figures import check_plot

        _point_out_unknown(self.allow)
        if self.json and self.markdown:
            raise InputError("--json and --markdown both take standard output. Choose one; --out writes JSON too.")
        if self.out is not None:
            check_result_file(self.out, RESULT_SUFFIXES, has_page=has_page)
            check_not_input(self.out, inputs)
        if self.plot is not None:
            check_plot(self.plot)

    def warn(self, warnings: Iterable[tuple[str, Sequence[Notice]]], skipped: Sequence[Skipped]) -> list[str]:
        """Print and return the warnings, each under its arm's label; with --strict, stop at any not allowed."""
        from abforecast.report.console.context import warning_lines
        from abforecast.report.console.terminal import tell

        warnings = list(warnings)
        lines = warning_lines(warnings)
        for line in lines:
            tell("Warning", line)
        if self.strict and skipped:
            self._fail(f"--strict allows no skipped arm, and {first_skipped(skipped)}", lines)
        if self.strict and (flags := self.flags_to_allow(notice for _, notices in warnings for notice in notices)):
            self._fail(f"--strict allows no warning. Act on those above, or accept them with {flags}.", lines)
        return lines

    def flags_to_allow(self, warnings: Iterable[Notice]) -> str:
        """The flags that would accept the warnings that --allow does not cover yet. Empty if it covers them all."""
        codes = dict.fromkeys(notice.code for notice in warnings if {notice.code, notice.kind}.isdisjoint(self.allow))
        return " ".join(f"--allow {code}" for code in codes)

    def _fail(self, reason: str, warnings: Sequence[str]) -> None:
        from abforecast.report.console import layout, terminal

        # A job's summary would otherwise be blank just when the data is in doubt.
        if self.markdown:
            listed = [layout.Notes(warnings)] if warnings else []
            terminal.write(layout.for_markdown([*listed, layout.Paragraph(f"No answer: {reason}", "bold")]))
        raise InputError(reason)

    def deliver(
        self, result: Result, summary: Blocks, warnings: Sequence[str] = (), document: Printed | None = None
    ) -> None:
        from abforecast.api.results import save

        if self.out is not None:
            save(result, self.out)
        self.print(document or result.to_dict, summary, warnings)

    def print(self, document: Printed, summary: Blocks, warnings: Sequence[str] = ()) -> None:
        from abforecast.formats.writing.json_text import json_text
        from abforecast.report.console import layout, terminal

        if self.json:
            terminal.write(json_text(document()))
        elif self.markdown:
            # Whoever reads a pull request comment does not see standard error.
            cautions = (layout.Paragraph("Warnings:", "bold"), layout.Notes(warnings)) if warnings else ()
            terminal.write(layout.for_markdown([*summary(), *cautions]))
        else:
            terminal.show(*layout.for_console(summary(), unicode=terminal.has_unicode()))


OUTPUTS = Options.of(Output)
OUTPUTS_WITH_PAGE = OUTPUTS.reworded("out", help="Also write .html, .json, .parquet or .csv.")


def _point_out_unknown(allowed: Iterable[str]) -> None:
    """Only a note, since a script may name the code of a later release."""
    from abforecast.core.text import did_you_mean
    from abforecast.report.console.terminal import tell

    known = [*get_args(Kind), *KIND_OF_CODE]
    for name in dict.fromkeys(name for name in allowed if name not in known):
        cure = did_you_mean(name.lower(), known) or f"Give a code, or one of {', '.join(get_args(Kind))}."
        tell("Note", f"--allow {name} is no warning's code or kind, so it allows nothing. {cure}")


def first_skipped(skipped: Sequence[Skipped]) -> str:
    from abforecast.core.text import arm_label

    more = f" (with {len(skipped) - 1:,} more)" if len(skipped) > 1 else ""
    return f"{arm_label(skipped[0].experiment, skipped[0].arm)} was skipped{more}: {skipped[0].reason}"
