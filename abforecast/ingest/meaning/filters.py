"""The options that choose rows and arms by hand: --where, --exclude-arm and --arm-per-file."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.files.columns import CONTAINERS, INTEGERS, NUMBERS, Column
from abforecast.ingest.files.origins import arm_names
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout, find_column
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.sieve import Rule, Sieve, commonest, occurs
from abforecast.ingest.meaning.where import parse_where
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

_BOOLEANS = dict.fromkeys(("true", "t", "yes", "1"), "true") | dict.fromkeys(("false", "f", "no", "0"), "false")


def filter_rows(engine: Engine, source: Source, options: MeaningOptions) -> Sieve:
    """Apply --where. A value that no row has is likely a slip of the pen."""
    sieve = Sieve(source)
    for wanted in parse_where(options.where):
        column = find_column(source.columns, wanted.column, "--where")
        if column.type in CONTAINERS:
            raise InputError(
                f"The column {quoting.shown(column.name)} has the type {column.type}, which --where cannot compare. "
                "Name a field inside it, as COLUMN.FIELD=VALUE."
            )
        tests = [_equals(column, value) for value in wanted.values]
        for value, test in zip(wanted.values, tests, strict=True):
            if occurs(engine, source.relation, test) or (wanted.negated and not value):
                continue
            values = commonest(engine, source.relation, column.text())
            has = f"has values such as {quoting.listed(values)}" if values else "is empty"
            cause = f"The column {quoting.shown(column.name)} {has}. Check the spelling and the case"
            if not wanted.negated:
                raise InputError(f"{wanted.written(value)} matches no row. {cause}.")
            warning = Notice("unmatched-filter", f"{wanted.written(value)} leaves out no row. {cause}.")
            sieve = sieve.reporting(warning)
        matches = " OR ".join(tests)
        sieve = sieve.keeping(Rule("rows_filtered_out", f"({matches}) IS NOT TRUE" if wanted.negated else matches))
    return sieve


def _equals(column: Column, value: str) -> str:
    written, literal = column.text(), quoting.text(value)
    if not value:
        return f"{written} IS NULL" + (f" OR isnan({column.sql})" if column.type in {"float", "double"} else "")
    if column.type == "boolean":
        return f"{column.sql} = {_BOOLEANS.get(value.lower(), 'NULL')}"
    if column.type in INTEGERS:
        # The cast alone would round 2.5, and so match 3.
        return f"{column.sql} = TRY_CAST({literal} AS HUGEINT) AND TRY_CAST({literal} AS DOUBLE) % 1 = 0"
    if column.type in NUMBERS:
        kind = "FLOAT" if column.type == "float" else "DOUBLE"
        return f"CAST({column.sql} AS {kind}) = TRY_CAST({literal} AS {kind})"
    if column.type.startswith("timestamp"):
        return f"epoch_us({column.sql}) = epoch_us(TRY_CAST({literal} AS TIMESTAMPTZ))"
    # Programs write the same boolean as true, True and TRUE.
    if value.lower() in {"true", "false"} or column.type == "uuid":
        return f"lower({written}) = lower({literal})"
    return f"{written} = {literal}"


def name_arms_by_file(sieve: Sieve) -> Sieve:
    source = replace(sieve.source, origins=tuple(arm_names(sieve.source.origins)))
    if len(source.origins) < 2:
        raise InputError(
            "--arm-per-file needs a file or a sheet for each arm, and the data has only one. Give them all, or leave "
            "the flag out."
        )
    arm = Column("(file name)", source.origin, "varchar", is_derived=True)
    return sieve.giving("given by --arm-per-file", {"arm": arm})


def exclude_arms(engine: Engine, sieve: Sieve, layout: Layout, names: Sequence[str]) -> Sieve:
    if not names:
        return sieve
    if "arm" not in layout.roles:
        raise InputError("--exclude-arm needs an arm column, and none was found. Name it with --arm-column.")
    arm = layout.roles["arm"].label("arm", sieve.source.is_text)
    for name in names:
        if not occurs(engine, sieve.source.relation, f"coalesce({arm}, '') = {quoting.text(name)}"):
            arms = sorted(commonest(engine, sieve.kept.relation, arm))
            raise InputError(f"There is no arm {quoting.shown(name)} to exclude. Choose from {quoting.listed(arms)}.")
    excluded = f"list_contains({quoting.texts(names)}, coalesce({arm}, ''))"
    return sieve.keeping(Rule("rows_of_excluded_arms", f"NOT {excluded}"))
