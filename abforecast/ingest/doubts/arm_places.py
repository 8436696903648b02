"""Arms that stand where none are looked for: in the experiment column, or each in a file of its own."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.arm_columns import MOST_WORDLESS_ARMS, as_arm_column
from abforecast.ingest.doubts.pilots import PilotRows
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.splits import Split
from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.origins import arm_names
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.words import MOST_ARMS
from abforecast.ingest.sql.quoting import shown

_SHARD = words.Words("part* shard* chunk* batch* slice* segment* page* teil* table")
_SERIAL = re.compile(r"20\d\d-?[01]\d|(?<!\d)0\d|^data_\d+$|[0-9a-f]{12}")


def with_experiments_as_arms(layout: Layout, names: Sequence[str]) -> Layout | None:
    """The layout with its experiment column as the arms, if the experiments are called control and the like."""
    if not 2 <= len(names) <= MOST_ARMS or not (
        words.have(words.CONTROL, names) and words.have(words.TREATMENT, names)
    ):
        return None
    column = layout.roles["experiment"]
    return as_arm_column(layout, column, sorted(names), flag("experiment-column", column.name))


def run_together(pilots: Sequence[PilotRows]) -> bool:
    firsts, lasts = [pilot.first for pilot in pilots], [pilot.last for pilot in pilots]
    return 2 <= len(pilots) <= MOST_ARMS and max(firsts) - min(firsts) <= 1 and max(lasts) - min(lasts) <= 1


def arms_as_experiments(evidence: ColumnEvidence) -> Iterator[Notice]:
    column = evidence.layout.roles["experiment"]
    split = Split(evidence.look_at(column), evidence.layout)
    if _are_arms(split):
        yield Notice(
            "arms-as-experiments",
            f"The column {shown(column.name)} is read as separate experiments, but they "
            f"{_evidence(split)}. If they are the arms of one experiment, give "
            f"{flag('arm-column', column.name)}. If not, confirm with {flag('experiment-column', column.name)}.",
        )


def arms_in_files(evidence: ColumnEvidence) -> Iterator[Notice]:
    source = evidence.source
    groups = _groups_of(source.origins)
    if not _may_be_arms(sorted(set(groups))):
        return
    group = Column("(file name)", replace(source, origins=tuple(groups)).origin, "varchar")
    glanced = Split(evidence.glance_at(group)[0], evidence.layout)
    # A glance at Parquet files may miss some of them, which clears none.
    if len(glanced.values) > 1 and not glanced.could_be_arms:
        return
    split = Split(evidence.look_at(group), evidence.layout)
    if _are_arms(split) and split.shares_days:
        cure = "If each holds one arm, give --arm-per-file"
        if len(set(groups)) < len(set(arm_names(source.origins))):
            cure = "If they hold the arms, put each arm's files in a folder called arm=NAME"
        yield Notice(
            "arms-in-files",
            f"All users are read as one arm, but the files or sheets {_evidence(split)}. {cure}. If "
            "not, confirm with --arm-column ''.",
        )


def _groups_of(names: Sequence[str]) -> Sequence[str]:
    """An arm may have many files, as in control/day_1 or control_2024-03-04. Their names differ only in numbers."""
    wordings = [" ".join(word for word in words.plain(name).split() if not word.isdecimal()) for name in names]
    return wordings if 2 <= len(set(wordings)) <= len(names) / 2 else names


def _may_be_arms(names: Sequence[str]) -> bool:
    """Parts that a job numbered or dated are no arms, even if it dealt the users out among them."""
    if not 2 <= len(names) <= MOST_ARMS:
        return False
    is_serial = all(_SERIAL.search(name) or _SHARD.occur_in(name) for name in names)
    is_serial = is_serial and not all(map(words.ARM_NAME.occur_in, names))
    is_numbered = is_serial and all(re.search(r"\d", core) for core in words.cores(names))
    return words.name_arms(names) or not (is_numbered or words.is_trait("", names))


def _are_arms(split: Split) -> bool:
    if not split.could_be_arms:
        return False
    names = split.values
    if words.have(words.CONTROL, names):
        return True
    if words.are_letters(names) or sorted(map(words.plain, names)) in (["0", "1"], ["false", "true"]):
        return split.is_planned or not split.is_of_totals
    # Totals cannot show that no user is in two of them, but equal sizes by chance are rare, and exactly equal rarer.
    is_even = split.is_even and len(names) <= MOST_WORDLESS_ARMS
    has_hint = words.are_versions(names) or words.are_codes(names) or words.LOOKS.describe(names)
    return split.is_telling and not split.are_copies and (is_even or (split.is_planned and has_hint))


def _evidence(split: Split) -> str:
    apart = "" if split.is_of_totals else f", have {'hardly a' if split.sample.switchers else 'no'} user in common"
    return f"cover the same days{apart} and divide the users as arms would: {split}"
