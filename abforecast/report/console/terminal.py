"""Standard output and error: plain without a terminal, ASCII in an ASCII locale, and calm when a pipe closes."""

import io
import locale
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO

from rich.console import Console, RenderableType
from rich.text import Text

from abforecast.core.text import printable
from abforecast.errors import InputError

_SECONDS_BEFORE_PROGRESS = 0.5


def has_unicode() -> bool:
    # Python writes UTF-8 even in the C locale, so the stream's encoding alone does not tell what can be shown.
    encodings = (locale.getencoding(), getattr(sys.stdout, "encoding", None) or "ascii")
    return all(encoding.lower().startswith("utf") for encoding in encodings)


def _console(stream: TextIO) -> Console:
    # Markup is off everywhere, so that no user's text can be read as markup.
    return Console(file=stream, markup=False, emoji=False, highlight=False, force_terminal=stream.isatty())


def _render(stream: TextIO, renderables: tuple[RenderableType, ...]) -> str:
    console = _console(stream)
    if not stream.isatty():
        # rich would otherwise take the width of a terminal on another stream.
        columns = os.environ.get("COLUMNS", "")
        console.width = int(columns) if columns.isdecimal() and int(columns) > 0 else 80
    with console.capture() as capture:
        for renderable in renderables:
            console.print(renderable, crop=False)
    return "".join(f"{line.rstrip()}\n" for line in capture.get().splitlines())


def show(*renderables: RenderableType) -> None:
    """Print to standard output."""
    text = _render(sys.stdout, renderables)
    write(text if has_unicode() else text.encode("ascii", "backslashreplace").decode())


def write(text: str) -> None:
    """Write to standard output. A reader that has left is no failure: the exit code still gives the result."""
    try:
        _make_room_for(text)
        _write_through(sys.stdout, text)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"Cannot write standard output: {error.strerror}. Free some space or redirect it.") from error


def _make_room_for(text: str) -> None:
    """A program may read the text, so no character is replaced. An encoding that lacks one gives way to UTF-8."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    # The bytes of an argument that were not text go out as they came in.
    sys.stdout.reconfigure(errors="surrogateescape")
    try:
        text.encode(sys.stdout.encoding, "surrogateescape")
    except UnicodeEncodeError as error:
        lacking = f"{sys.stdout.encoding}, the encoding of standard output, lacks {text[error.start]!r}"
        tell("Note", f"{lacking}, so the output is in UTF-8. Read it as that, or set PYTHONUTF8=1 to always have it.")
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogatepass")


def tell(label: str, message: str) -> None:
    """One unwrapped line on standard error, so that a log can be searched for it."""
    line = f"{label}: {printable(message)}\n"
    if sys.stderr.isatty():
        style = "bold red" if label == "Error" else "yellow"
        line = _render(sys.stderr, (Text.assemble((f"{label}:", style), " ", printable(message)),))
    with suppress(OSError):
        if isinstance(sys.stderr, io.TextIOWrapper):
            sys.stderr.reconfigure(errors="backslashreplace")
        _write_through(sys.stderr, line)


def _write_through(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Python flushes the stream again as it exits, and would report the failure with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None] | None]:
    """A function that takes the share done, from 0 to 1; None without a terminal. Quick work shows no bar."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import Progress

    bar = Progress(console=_console(sys.stderr), transient=True)
    task = bar.add_task(description, total=1.0)
    started = time.monotonic()
    with ExitStack() as stack:

        def advance(share: float) -> None:
            bar.update(task, completed=share)
            if not bar.live.is_started and time.monotonic() - started > _SECONDS_BEFORE_PROGRESS:
                stack.enter_context(bar)

        yield advance
