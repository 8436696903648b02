"""All the files and tables of one input as a single relation, whose columns are typed or text but never guessed."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from duckdb.sqltypes import DuckDBPyType

from abforecast.core.limits import MAX_LINE_BYTES
from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.files.delimited import CsvStyle, distinct_names
from abforecast.ingest.files.findings import Finding, findings_of
from abforecast.ingest.files.inputs import Inputs
from abforecast.ingest.files.json_fields import inside_bags, json_fields
from abforecast.ingest.files.options import FileOptions, RolesIn
from abforecast.ingest.files.origins import origin_names
from abforecast.ingest.files.paths.locate import File
from abforecast.ingest.files.paths.sheet_export import ERROR_CELL
from abforecast.ingest.files.paths.workbooks import Sheet
from abforecast.ingest.files.texts import open_texts
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import metric_roles

_LOCAL = "hive_partitioning = false"
_PERIOD_SECONDS = {"period[d]": 86_400, "period[h]": 3_600, "period[min]": 60, "period[s]": 1}
_PANDAS_COLUMNS = """'{"columns": [{"field_name": "VARCHAR", "numpy_type": "VARCHAR"}]}'"""


@dataclass(frozen=True)
class Source:
    relation: str
    """Empty for a table that stays in its database."""
    columns: tuple[Column, ...]
    is_text: bool
    """Whether any of it is CSV or JSON, which is slow to scan and may be padded."""
    size: int
    """Bytes on disk."""
    encodings: tuple[str, ...]
    ragged_rows: int
    """Rows dropped by --skip-bad-rows for having more cells than the header."""
    findings: Findings
    origins: tuple[str, ...]
    """A distinct name for each file, sheet, archive member or table."""
    paths: tuple[Path, ...]
    """The files that `relation` scans, each of which stands in it as a literal."""

    @property
    def origin(self) -> str:
        """SQL for the name of a row's origin. The engine works it out only where it is used."""
        return f"CAST({quoting.texts(self.origins)} AS VARCHAR[])[origin_index + 1]"

    def reporting(self, *found: Finding) -> "Source":
        return replace(self, findings=self.findings + findings_of(*found))


@dataclass(frozen=True)
class _Scan:
    function: str
    selected: dict[str, str]
    files: Sequence[File] = ()

    def query(self, first_origin: int, origin_column: str) -> str:
        """The rows, with the position of each row's origin as the first column."""
        selected = dict(self.selected)
        own = set(map(squash, selected))
        # A folder such as date=... may give the day of the export, so a column in the file comes first.
        for key in dict.fromkeys(key for file in self.files for key in file.partitions if squash(key) not in own):
            values = quoting.texts(file.partitions.get(key) for file in self.files)
            selected[key] = f"CAST({values} AS VARCHAR[])[{self._file_index} + 1]"
        selected = {origin_column: f"{first_origin} + {self._file_index}"} | selected
        columns = ", ".join(f"{sql} AS {quoting.name(name)}" for name, sql in selected.items())
        return f"SELECT {columns} FROM {self.function}"

    @property
    def _file_index(self) -> str:
        if len(self.files) <= 1:
            return "0"
        if "file_index" in (sql.strip('"').lower() for sql in self.selected.values()):
            return f"(list_position({_paths([file.path for file in self.files])}, filename) - 1)"
        return "CAST(file_index AS BIGINT)"


def open_source(engine: Engine, inputs: Inputs, options: FileOptions, roles_in: RolesIn) -> Source:
    findings = list(inputs.findings)
    texts = open_texts(inputs, options, roles_in, findings.append)
    scans = [_Scan(table, _every_column(engine, table)) for table in inputs.tables]
    if parquet := [file for file in inputs.files if file.kind == "parquet"]:
        scans.append(_Scan(*_parquet(engine, [file.path for file in parquet]), parquet))
    alike: dict[CsvStyle | None, list[File]] = defaultdict(list)
    for text in texts:
        alike[text.style].append(text.file)
    for style, files in alike.items():
        paths = [file.path for file in files]
        scans.append(_Scan(*(_json(engine, paths, roles_in) if style is None else _csv(paths, style)), files))
    firsts = itertools.accumulate((max(len(scan.files), 1) for scan in scans), initial=0)
    # The folder's name is random, so no column of the user's has it.
    queries = (scan.query(first, inputs.folder.name) for scan, first in zip(scans, firsts, strict=False))
    union = f"({' UNION ALL BY NAME '.join(queries)})"
    # From here on columns go by number, so that no name of the user's can shadow one of ours.
    found = {f"column_{index}": column for index, column in enumerate(engine.columns_of(union)[1:])}
    relation = f"{union} AS source(origin_index, {', '.join(found)})"
    columns = [column for sql, (name, kind) in found.items() for column in _flatten(name, sql, kind)]
    columns += inside_bags(engine, relation, columns, roles_in)
    files = [file for scan in scans for file in scan.files]
    if sheets := [sheet for file in files for sheet in file.sheets]:
        columns = [_in_workbook(column, sheets, options) for column in columns]
    table_trails = [(f"table {number}",) for number in range(1, len(inputs.tables) + 1)]
    return Source(
        relation=relation,
        columns=tuple(columns),
        is_text=bool(texts),
        size=sum(file.path.stat().st_size for file in files),
        encodings=tuple(sorted({text.encoding.name for text in texts})),
        ragged_rows=sum(text.ragged_rows for text in texts),
        findings=findings_of(*findings),
        origins=origin_names([*table_trails, *(file.trail for file in files)]),
        paths=tuple(file.path for file in files),
    )


def _in_workbook(column: Column, sheets: Sequence[Sheet], options: FileOptions) -> Column:
    """An error cell is a missing value. In a metric that would be 0, so there it stays to be refused."""
    if column.type == "varchar" and squash(column.name) not in map(squash, metric_roles(options.metric_definitions)):
        column = replace(column, sql=f"NULLIF({column.sql}, {quoting.text(ERROR_CELL)})")
    return replace(column, from_1904=all(sheet.from_1904 for sheet in sheets))


def _paths(paths: Sequence[Path]) -> str:
    return quoting.texts(map(str, paths))


def _every_column(engine: Engine, relation: str) -> dict[str, str]:
    return {name: quoting.name(name) for name, _ in engine.columns_of(relation)}


def _parquet(engine: Engine, paths: Sequence[Path]) -> tuple[str, dict[str, str]]:
    function = f"read_parquet({_paths(paths)}, union_by_name = true, {_LOCAL})"
    selected = _every_column(engine, function)
    # pandas saves a Period as a bare count of steps since 1970, and the step in its own metadata.
    for name, kind in engine.rows(
        f"SELECT unnest(TRY(from_json(decode(value), {_PANDAS_COLUMNS})).columns, recursive := true) "
        f"FROM parquet_kv_metadata({_paths(paths[:1])}) WHERE key = 'pandas'"
    ):
        if name in selected and (seconds := _PERIOD_SECONDS.get(str(kind).lower())):
            selected[name] = f"TRY(make_timestamp(CAST({selected[name]} AS BIGINT) * {seconds * 1_000_000}))"
    return function, selected


def _csv(paths: Sequence[Path], style: CsvStyle) -> tuple[str, dict[str, str]]:
    types = ", ".join(f"'c{index}': 'VARCHAR'" for index in range(len(style.header)))
    # A buffer must hold two of the longest lines, and is costly to set up for a file much smaller than that.
    longest = min(max(path.stat().st_size for path in paths) + 1024, MAX_LINE_BYTES)
    function = (
        f"read_csv({_paths(paths)}, auto_detect = false, header = true, columns = {{{types}}}, "
        f"delim = {quoting.text(style.delimiter)}, quote = '\"', escape = {quoting.text(style.escape)}, "
        "strict_mode = true, compression = 'none', "
        f"max_line_size = {longest}, buffer_size = {2 * longest}, {_LOCAL})"
    )
    return function, distinct_names([(name, f"c{index}") for index, name in enumerate(style.header)])


def _json(engine: Engine, paths: Sequence[Path], roles_in: RolesIn) -> tuple[str, dict[str, str]]:
    function = (
        f"read_json_objects({_paths(paths)}, format = 'auto', compression = 'uncompressed', "
        f"maximum_object_size = {MAX_LINE_BYTES}, {_LOCAL})"
    )
    fields = json_fields(engine, function, "json", roles_in)
    if not fields:
        raise InputError("The JSON records have no fields. Give one object per line, with a user and a time.")
    return function, distinct_names(fields)


def _flatten(name: str, sql: str, kind: DuckDBPyType) -> Iterator[Column]:
    if kind.id != "struct":
        yield Column(name, sql, kind.id)
        return
    for member, inner in kind.children:
        assert isinstance(inner, DuckDBPyType)
        yield from _flatten(f"{name}.{member}", f"struct_extract({sql}, {quoting.text(member)})", inner)
