"""Writing a file so that readers see the old one or the new one, never a part."""

import os
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from abforecast.errors import InputError


def check_output(path: Path, suffixes: tuple[str, ...], flag: str = "--out") -> None:
    """Refuse an output that cannot be written before any long work starts."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(suffixes)}, which chooses the format.")
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        raise InputError(f"Cannot write {path}: it is a folder. Give {flag} a file name.")
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it, or give {flag} another path.")
    if not os.access(target.parent, os.W_OK) or (os.access(target, os.F_OK) and not os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: permission denied. Give {flag} a path that you can write.")


def check_not_input(path: Path, inputs: Iterable[str]) -> None:
    if any(os.path.realpath(source) == os.path.realpath(path) for source in inputs):
        raise InputError(f"{path} is also an input, and would be lost. Give the output another name.")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file that takes the place of `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            # A pipe or a device must be written through, not replaced.
            with target.open("wb") as stream:
                yield stream
            return
        descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=".abforecast-", suffix=".tmp")
        temporary = Path(name)
        try:
            with os.fdopen(descriptor, "wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            temporary.chmod(_mode_for(target))
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or choose another path; "
            "an earlier file of that name is unchanged."
        ) from error


def _mode_for(target: Path) -> int:
    if target.exists():
        return stat.S_IMODE(target.stat().st_mode)
    umask = os.umask(0)
    os.umask(umask)
    return 0o666 & ~umask
