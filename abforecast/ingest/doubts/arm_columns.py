"""An arm column under a name that says nothing."""

from collections.abc import Callable, Iterator

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.arm_values import is_no_arm
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.sampling.samples import distinct_within
from abforecast.ingest.doubts.splits import Split
from abforecast.ingest.files.columns import Column
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.words import MOST_ARMS
from abforecast.ingest.sql.quoting import listed, shown

MOST_WORDLESS_ARMS = 4
"""Where no user has two rows, any column is constant for each user, and many even values are more likely a trait."""


def with_arms_by_contents(evidence: ColumnEvidence) -> Layout:
    """The layout with an arm column, if exactly one column plainly holds the arms."""
    layout, plain = evidence.layout, list(_confirmed(evidence, _names_arms))
    if len(plain) != 1:
        return layout
    column = plain[0].column
    # A row without a value would be refused once the column is the arm's.
    rows = f"{evidence.source.relation} WHERE {layout.roles['time'].sql} IS NOT NULL"
    found = evidence.engine.rows(f"SELECT DISTINCT {column.label()} FROM {rows} LIMIT {MOST_ARMS + 1}")
    values = [value for (value,) in found]
    if None in values or len(values) > MOST_ARMS or any(map(is_no_arm, values)):
        return layout
    return as_arm_column(layout, column, sorted(values), "--arm-column ''")


def as_arm_column(layout: Layout, column: Column, values: list[str], undo: str) -> Layout:
    note = f"The column {shown(column.name)} is read as the arms, since it holds {listed(values)}. {undo} undoes this."
    return layout.placing("arm", column, "its values are the names of arms").reporting(note)


def unread_arms(evidence: ColumnEvidence) -> Iterator[Notice]:
    """A warning about the likeliest unused column, if any looks like the arms."""
    for split in _confirmed(evidence, _strength):
        if not split.are_copies or words.have(words.CONTROL, split.values) or words.are_letters(split.values):
            name = split.column.name
            how = "divides the totals" if split.is_of_totals else "has one value for each user, and divides them"
            yield Notice(
                "unread-arm",
                f"All users are read as one arm, but the column {shown(name)} {how} as arms would: {split}. If it "
                f"holds the arms, give {flag('arm-column', name)}. If not, confirm with --arm-column ''.",
            )


def rival_arms(evidence: ColumnEvidence, arms: list[str]) -> Iterator[Notice]:
    """A column such as `group` was taken for the arms by its name, while another has the values of arms."""
    for split in () if words.name_arms(arms) else _confirmed(evidence, _names_arms):
        # One value for each arm is only another name for it.
        if distinct_within(split.sample.arm, split.sample.codes).max() > 1:
            chosen, name = evidence.layout.roles["arm"].name, split.column.name
            yield Notice(
                "unread-arm",
                f"The arms are read from {shown(chosen)} ({listed(arms, 4)}), but the column {shown(name)} looks more "
                f"like them: {split}. Choose with {flag('arm-column', name)} or {flag('arm-column', chosen)}.",
            )


def _confirmed(evidence: ColumnEvidence, strength: Callable[[Split], int]) -> Iterator[Split]:
    """The unused columns that could be arms and have any strength, at a glance and at a close look, the best first."""
    glanced = (Split(sample, evidence.layout) for sample in evidence.unused)
    for suspect in sorted((one for one in glanced if one.could_be_arms and strength(one)), key=strength, reverse=True):
        split = Split(evidence.look_at(suspect.column), evidence.layout)
        if split.could_be_arms and strength(split):
            yield split


def _names_arms(split: Split) -> bool:
    return words.have(words.CONTROL, split.values) and (words.have(words.TREATMENT, split.values) or split.is_planned)


def _strength(split: Split) -> int:
    """How much speaks for the column: 0 for nothing, and more where its words agree with its shares."""
    column, values = split.column, split.values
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
    is_one_each = split.is_of_totals or split.sample.repeaters == 0
    if not split.is_telling or (is_one_each and len(values) > MOST_WORDLESS_ARMS):
        return 0
    # A yes or no with a round share is most often an outcome.
    is_code = words.are_codes(values) and not words.are_yes_and_no(values)
    has_hint = is_code or words.GROUP_NAME.occur_in(column.name) or words.LOOKS.describe(values)
    return int(split.is_even or (split.is_planned and has_hint))
