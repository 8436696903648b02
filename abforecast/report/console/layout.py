"""A summary as headings, sentences and tables of plain text, set for the console or as Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap

from rich.cells import cell_len
from rich.console import RenderableType
from rich.segment import Segment, Segments
from rich.table import Table as RichTable
from rich.text import Text

from abforecast.core.text import markdown_text, printable
from abforecast.report.console.chart import chart
from abforecast.report.outlook import Outlook

_MOST_ROWS_FITTED = 200


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: str = ""
    """A rich style. Markdown keeps only bold."""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """These first columns are set to the left. The others hold numbers, and are set to the right."""


@dataclass(frozen=True)
class Notes:
    lines: Sequence[str]


Block = Paragraph | Table | Notes | Outlook


def for_console(blocks: Iterable[Block], *, unicode: bool) -> list[RenderableType]:
    spaced = [part for block in blocks for part in ("", _renderable(block, unicode))]
    return spaced[1:]


def _renderable(block: Block, unicode: bool) -> RenderableType:
    if isinstance(block, Paragraph):
        return Text(printable(block.text), block.style)
    if isinstance(block, Notes):
        return Text("\n".join(map(printable, block.lines)), "dim")
    if isinstance(block, Outlook):
        return chart(block, unicode=unicode)
    if len(block.rows) > _MOST_ROWS_FITTED:
        return _long_table(block)
    table = RichTable(box=None, pad_edge=False)
    for index, name in enumerate(block.header):
        table.add_column(Text(name), justify="left" if index < block.text_columns else "right", overflow="fold")
    for row in block.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def _long_table(table: Table) -> Segments:
    """Padded by hand and never folded, since rich takes seconds to fit thousands of rows to the screen."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        padding = " " * (widths[index] - cell_len(cell))
        return cell + padding if index < table.text_columns else padding + cell

    return Segments(Segment("  ".join(starmap(padded, enumerate(row))) + "\n") for row in rows)


def for_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(_markdown(block) for block in blocks if not isinstance(block, Outlook)) + "\n"


def _markdown(block: Paragraph | Table | Notes) -> str:
    if isinstance(block, Paragraph):
        return f"**{markdown_text(block.text)}**" if "bold" in block.style else markdown_text(block.text)
    if isinstance(block, Notes):
        return "\n".join(f"- {markdown_text(line)}" for line in block.lines)
    header, *rows = ([markdown_text(cell) for cell in row] for row in (block.header, *block.rows))
    rule = [":--" if index < block.text_columns else "--:" for index in range(len(header))]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))
