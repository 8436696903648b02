"""The last stage of reading: every arm's summary, or the reason that it has none, as an Intake."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from abforecast.core.experiment import Intake
from abforecast.core.notices import Findings, Reading, Skipped
from abforecast.core.summary import Summary
from abforecast.options import ReadOptions


@dataclass(frozen=True, eq=False)
class Arms:
    """All arms of the chosen experiments, whether or not --arm shows them."""

    summaries: Sequence[Summary]
    skipped: Sequence[Skipped]
    findings: Findings = field(default_factory=Findings)


def intake_of(arms: Arms, reading: Reading, findings: Findings, options: ReadOptions) -> Intake:
    findings += arms.findings
    summaries = [with_warnings(summary, findings) for summary in arms.summaries]
    reading = replace(reading, left_out=findings.left_out, notes=findings.notes)
    return Intake.of(summaries, arms.skipped, reading, options.shows)


def with_warnings(summary: Summary, findings: Findings) -> Summary:
    return replace(summary, warnings=findings.warnings + summary.warnings) if findings.warnings else summary
