"""An arm column under a name that says nothing."""

from collections.abc import Iterator

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.arm_values import is_no_arm
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.splits import Split, split_of
from abforecast.ingest.files.columns import Column
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import AGGREGATE, Layout
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.words import MOST_ARMS
from abforecast.ingest.sql.quoting import listed, shown

_MOST_WORDLESS_ARMS = 4
"""Where no user has two rows, any column is constant for each user, and many even values are more likely a trait."""


def with_arms_by_contents(evidence: ColumnEvidence) -> Layout:
    """The layout with an arm column, if exactly one column plainly holds the arms."""
    layout = evidence.layout
    plain = [column for column, split in _glanced(evidence) if _names_arms(split)]
    if len(plain) != 1:
        return layout
    [column] = plain
    value = column.label()
    # A row without a value would be refused once the column is the arm's.
    every_value = (
        f"SELECT DISTINCT {value} FROM {evidence.source.relation} WHERE {layout.roles['time'].sql} IS NOT NULL"
    )
    values = [value for (value,) in evidence.engine.rows(f"{every_value} LIMIT {MOST_ARMS + 1}")]
    if None in values or len(values) > MOST_ARMS or any(map(is_no_arm, values)):
        return layout
    split = split_of(evidence, evidence.look_at(value))
    if not _names_arms(split):
        return layout
    return as_arm_column(layout, column, sorted(values), "--arm-column ''")


def as_arm_column(layout: Layout, column: Column, values: list[str], undo: str) -> Layout:
    note = f"The column {shown(column.name)} is read as the arms, since it holds {listed(values)}. {undo} undoes this."
    return layout.placing("arm", column, "its values are the names of arms").reporting(note)


def unread_arms(evidence: ColumnEvidence) -> Iterator[Notice]:
    """A warning about the likeliest unused column, if any looks like the arms."""
    suspects = [(strength, column) for column, split in _glanced(evidence) if (strength := _strength(column, split))]
    for _, column in sorted(suspects, key=lambda suspect: -suspect[0]):
        split = split_of(evidence, evidence.look_at(column.label()))
        if _strength(column, split) and not _repeats_totals(evidence, split):
            how = (
                "divides the totals"
                if evidence.layout.shape == AGGREGATE
                else "has one value for each user, and divides them"
            )
            yield Notice(
                "unread-arm",
                f"All users are read as one arm, but the column {shown(column.name)} {how} as arms would: {split}. If "
                f"it holds the arms, give {flag('arm-column', column.name)}. If not, confirm with --arm-column ''.",
            )
            return


def rival_arms(evidence: ColumnEvidence, arms: list[str]) -> Iterator[Notice]:
    """A column such as `group` was taken for the arms by its name, while another has the values of arms."""
    if words.name_arms(arms):
        return
    for column, glanced in _glanced(evidence):
        if not _names_arms(glanced):
            continue
        look = evidence.look_at(column.label()).filled
        is_other_name = len(set(zip(look.arm.tolist(), look.values.codes.tolist(), strict=True))) == len(set(look.arm))
        if not is_other_name and _names_arms(split := split_of(evidence, look)):
            chosen = evidence.layout.roles["arm"].name
            yield Notice(
                "unread-arm",
                f"The arms are read from {shown(chosen)} ({listed(arms, 4)}), but the column {shown(column.name)} "
                f"looks more like them: {split}. Choose with {flag('arm-column', column.name)} or "
                f"{flag('arm-column', chosen)}.",
            )
            return


def _glanced(evidence: ColumnEvidence) -> Iterator[tuple[Column, Split]]:
    for unused in evidence.unused:
        if 2 <= unused.distinct <= MOST_ARMS:
            split = split_of(evidence, unused.sample)
            if split.could_be_arms:
                yield unused.column, split


def _names_arms(split: Split) -> bool:
    if not split.could_be_arms or not words.have(words.CONTROL, split.values):
        return False
    return words.have(words.TREATMENT, split.values) or split.is_planned


def _strength(column: Column, split: Split) -> int:
    """How much speaks for the column: 0 for nothing, and more where its words agree with its shares."""
    values = split.values
    if not split.could_be_arms:
        return 0
    if words.have(words.CONTROL, values):
        return 4
    is_trait = words.is_trait(column.name, values)
    has_shares = split.is_even if is_trait else split.is_round
    if has_shares and (words.are_letters(values) or words.have(words.TREATMENT, values)):
        return 3
    # A page is a trait, but an old page and a new one that each keep their users are arms.
    if split.is_planned and words.are_versions(values) and not words.SOFTWARE.occur_in(column.name):
        return 2
    if is_trait:
        return 0
    if words.ARM_NAME.occur_in(column.name) and (split.is_even or (split.is_round and split.is_telling)):
        return 2
    if not split.is_telling or (split.repeaters == 0 and len(values) > _MOST_WORDLESS_ARMS):
        return 0
    # A yes or no with a round share is most often an outcome.
    is_code = words.are_codes(values) and not words.are_yes_and_no(values)
    has_hint = is_code or words.GROUP_NAME.occur_in(column.name) or words.LOOKS.describe(values)
    return int(split.is_even or (split.is_planned and has_hint))


def _repeats_totals(evidence: ColumnEvidence, split: Split) -> bool:
    """The same totals under each value are a row for each metric, which has a warning of its own."""
    is_same = evidence.layout.shape == AGGREGATE and len(set(split.users.values())) == 1
    return is_same and not words.have(words.CONTROL, split.values) and not words.are_letters(split.values)
