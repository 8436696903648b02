"""All the files and tables of one input as a single relation, whose columns are typed or text but never guessed."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from duckdb.sqltypes import DuckDBPyType

from abforecast.core.limits import MAX_LINE_BYTES
from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.files import delimited
from abforecast.ingest.files.decoding import UTF8, check_line_lengths, detect_encoding, read_lines
from abforecast.ingest.files.inputs import Inputs
from abforecast.ingest.files.locate import File
from abforecast.ingest.files.origins import origin_names
from abforecast.ingest.meaning.columns import Column, count_roles, squash
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.options import ReadOptions

_PROPERTY_BAGS = {"properties", "eventproperties"}
_LOCAL = "hive_partitioning = false"


@dataclass(frozen=True)
class Source:
    relation: str
    columns: tuple[Column, ...]
    is_text: bool
    """Whether any of it is CSV or JSON, which is slow to scan and may be padded."""
    size: int
    """Bytes on disk."""
    encodings: tuple[str, ...]
    ragged_rows: int
    """Rows dropped by --skip-bad-rows for having more cells than the header."""
    findings: Findings = field(default_factory=Findings)
    origins: tuple[str, ...] = ()
    """A distinct name for each file, sheet, archive member or table."""
    origin_index: str = "0"
    """SQL for the position of a row's origin in `origins`, from 0. The engine works it out only where it is used."""

    @property
    def origin(self) -> str:
        """SQL for the name of a row's origin."""
        return f"CAST({quoting.texts(self.origins)} AS VARCHAR[])[{self.origin_index} + 1]"

    @property
    def other_encodings(self) -> str | None:
        """Those that are not UTF-8."""
        return ", ".join(encoding for encoding in self.encodings if encoding != UTF8) or None


@dataclass(frozen=True)
class _Scan:
    function: str
    selected: dict[str, str]
    files: Sequence[File] = ()

    def query(self, first_origin: int, origin_column: str) -> str:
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


def open_source(engine: Engine, inputs: Inputs, options: ReadOptions) -> Source:
    files, tables, rewrite = inputs.files, inputs.tables, inputs.rewrite_text
    scans = [_Scan(table, _every_column(engine, table)) for table in tables]
    if parquet := [file for file in files if file.kind == "parquet"]:
        function = f"read_parquet({_paths([file.path for file in parquet])}, union_by_name = true, {_LOCAL})"
        scans.append(_Scan(function, _every_column(engine, function), parquet))
    groups: dict[tuple[str, tuple[str, ...]] | None, list[tuple[File, Path]]] = defaultdict(list)
    encodings, ragged_rows = set(), 0
    for index, file in enumerate(file for file in files if file.kind == "text"):
        encoding = detect_encoding(file.path, file.name, options.encoding, whole_file=rewrite)
        style, path, dropped = _regular(file, encoding, inputs.folder / f"regular-{index}", options, rewrite)
        groups[None if style is None else (style.delimiter, style.header)].append((file, path))
        encodings.add(encoding)
        ragged_rows += dropped
    for form, members in groups.items():
        originals, paths = zip(*members, strict=True)
        function, selected = _json(engine, paths, options) if form is None else _csv(paths, *form)
        scans.append(_Scan(function, selected, originals))
    trails = [(f"table {number}",) for number in range(1, len(tables) + 1)]
    union = _union(scans)
    # From here on columns go by number, so that no name of the user's can shadow one of ours.
    found = {f"column_{index}": column for index, column in enumerate(engine.columns_of(union)[1:])}
    relation = f"{union} AS source(origin_index, {', '.join(found)})"
    columns = [column for sql, (name, kind) in found.items() for column in _flatten(name, sql, kind)]
    columns += _inside_json_text(engine, relation, columns, options)
    size = sum(file.path.stat().st_size for file in files)
    origins = origin_names([*trails, *(file.trail for scan in scans for file in scan.files)])
    return Source(
        relation,
        tuple(columns),
        bool(groups),
        size,
        tuple(sorted(encodings)),
        ragged_rows,
        Findings(),
        origins,
        "origin_index",
    )


def _union(scans: Sequence[_Scan]) -> str:
    """The rows of all the scans, with the position of each row's origin as the first column."""
    names = {name.lower() for scan in scans for name in scan.selected}
    names |= {key.lower() for scan in scans for file in scan.files for key in file.partitions}
    origin_column, queries, first_origin = "origin_index", [], 0
    while origin_column in names:
        origin_column += "_"
    for scan in scans:
        queries.append(scan.query(first_origin, origin_column))
        first_origin += max(len(scan.files), 1)
    return "(" + " UNION ALL BY NAME ".join(queries) + ")"


def _paths(paths: Sequence[Path]) -> str:
    return quoting.texts(map(str, paths))


def _every_column(engine: Engine, relation: str) -> dict[str, str]:
    return {name: quoting.name(name) for name, _ in engine.columns_of(relation)}


def _regular(
    file: File, encoding: str, copy: Path, options: ReadOptions, rewrite: bool
) -> tuple[delimited.CsvStyle | None, Path, int]:
    """A text file's style (None for JSON), where DuckDB can read it, and the rows lost on the way."""
    with closing(read_lines(file.path, encoding, file.name)) as lines:
        head = delimited.head_of(lines)
    is_json = "".join(head).lstrip().lstrip("[").lstrip().startswith("{")
    check_line_lengths(file.path, file.name)
    style = None if is_json else delimited.sniff(head, lambda cells: count_roles(cells, options), file.name)
    if encoding == UTF8 and not rewrite and (style is None or style.plain):
        return style, file.path, 0
    try:
        with closing(read_lines(file.path, encoding, file.name)) as lines:
            if style is not None:
                return style, copy, delimited.rewrite(lines, style, copy, file.name, options.skip_bad_rows)
            with copy.open("w", encoding=UTF8, errors="replace") as written:
                written.writelines(line.rstrip("\r\n") + "\n" for line in lines)
            return None, copy, 0
    except OSError as error:
        raise InputError(f"Cannot write a temporary file: {error.strerror}. Point TMPDIR at a larger disk.") from None


def _csv(paths: Sequence[Path], delimiter: str, header: Sequence[str]) -> tuple[str, dict[str, str]]:
    types = ", ".join(f"'c{index}': 'VARCHAR'" for index in range(len(header)))
    # A buffer must hold two of the longest lines, and is costly to set up for a file much smaller than that.
    longest = min(max(path.stat().st_size for path in paths) + 1024, MAX_LINE_BYTES)
    function = (
        f"read_csv({_paths(paths)}, auto_detect = false, header = true, columns = {{{types}}}, "
        f"delim = {quoting.text(delimiter)}, quote = '\"', escape = '\"', strict_mode = true, compression = 'none', "
        f"max_line_size = {longest}, buffer_size = {2 * longest}, {_LOCAL})"
    )
    return function, _distinct_names([(name, f"c{index}") for index, name in enumerate(header)])


def _distinct_names(columns: Sequence[tuple[str, str]]) -> dict[str, str]:
    """A repeated name gains underscores, which matching ignores, so that both columns stay in contention."""
    selected: dict[str, str] = {}
    taken = set()
    for position, (name, sql) in enumerate(columns, 1):
        name = name.replace("\0", "") or f"column {position}"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        selected[name] = sql
    return selected


def _json(engine: Engine, paths: Sequence[Path], options: ReadOptions) -> tuple[str, dict[str, str]]:
    function = (
        f"read_json_objects({_paths(paths)}, format = 'auto', compression = 'uncompressed', "
        f"maximum_object_size = {MAX_LINE_BYTES}, {_LOCAL})"
    )
    fields = _json_fields(engine, function, "json", options)
    if not fields:
        raise InputError("The JSON records have no fields. Give one object per line, with a user and a time.")
    return function, _distinct_names(fields)


def _json_fields(engine: Engine, relation: str, value: str, options: ReadOptions) -> list[tuple[str, str]]:
    """The dotted name and SQL of each field of any record. All are read as text, so that long ids stay exact."""
    shapes = engine.rows(
        f"SELECT DISTINCT json_structure({value}) FROM {relation} WHERE json_valid({value}) "
        f"LIMIT {delimited.MAX_COLUMNS + 1}"
    )
    if len(shapes) > delimited.MAX_COLUMNS:
        shapes = engine.rows(f"SELECT json_group_structure({value}) FROM {relation} WHERE json_valid({value})")
    try:
        paths = sorted({path for (shape,) in shapes for path in _leaves(json.loads(shape), ())})
    except RecursionError:
        raise InputError("The JSON records are nested too deeply. Export only the fields needed.") from None
    named = set(map(squash, options.named_columns.values()))
    if len(paths) > delimited.MAX_COLUMNS:
        paths = [path for path in paths if squash(".".join(path)) in named or count_roles(path[-1:], options)]
    pointers = ["".join("/" + key.replace("~", "~0").replace("/", "~1") for key in path) for path in paths]
    return [
        (".".join(path), f"json_extract_string({value}, {quoting.text(pointer)})")
        for path, pointer in zip(paths, pointers, strict=True)
    ]


def _leaves(shape: object, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(shape, dict):
        for key, inner in shape.items():
            yield from _leaves(inner, (*path, key))
    elif path:
        yield path


def _flatten(name: str, sql: str, kind: DuckDBPyType) -> Iterator[Column]:
    if kind.id != "struct":
        yield Column(name, sql, kind.id)
        return
    for member, inner in kind.children:
        assert isinstance(inner, DuckDBPyType)
        yield from _flatten(f"{name}.{member}", f"struct_extract({sql}, {quoting.text(member)})", inner)


def _inside_json_text(engine: Engine, relation: str, columns: Sequence[Column], options: ReadOptions) -> list[Column]:
    """The fields of a column that holds JSON as text, or a map, as `properties` does in a flat export."""
    named = [squash(name) for name in options.named_columns.values()]
    inside = []
    for column in columns:
        key = squash(column.name)
        wanted = key in _PROPERTY_BAGS or any(name.startswith(f"{key}.") for name in named)
        if wanted and column.type in {"varchar", "map"}:
            value = f"to_json({column.sql})" if column.type == "map" else f"TRY_CAST({column.sql} AS JSON)"
            fields = _json_fields(engine, relation, value, options)
            inside += [Column(f"{column.name}.{name}", sql, "varchar") for name, sql in fields]
    return inside
