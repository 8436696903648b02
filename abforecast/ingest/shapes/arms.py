"""The last stage of reading: every arm's summary, or the reason that it has none, as an Intake."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from abforecast.core.notices import Findings, Reading, Skipped
from abforecast.core.summary import Intake, Summary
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
    skipped = [arm for arm in arms.skipped if options.shows(arm.arm)]
    return Intake(
        summaries=tuple(summary for summary in summaries if options.shows(summary.arm)),
        skipped=tuple(sorted(skipped, key=lambda arm: (arm.experiment or "", arm.arm or ""))),
        reading=replace(reading, left_out=findings.left_out, notes=findings.notes),
        unshown=tuple(summary for summary in summaries if not options.shows(summary.arm)),
        unshown_skipped=tuple(arm for arm in arms.skipped if not options.shows(arm.arm)),
    )


def with_warnings(summary: Summary, findings: Findings) -> Summary:
    return replace(summary, warnings=findings.warnings + summary.warnings) if findings.warnings else summary
