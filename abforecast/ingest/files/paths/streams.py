"""Copies of piped and compressed data, within limits."""

import bz2
import gzip
import lzma
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from abforecast.core.limits import FREE_EXPANSION_BYTES, MAX_EXPANSION, MAX_LINE_BYTES
from abforecast.errors import InputError
from abforecast.ingest.files.decoding import line_too_long

PARQUET, ZIP, OLE = b"PAR1", (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
_GZIP, _ZSTD, _XZ = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"
_BZIP2 = tuple(b"BZh%d1AY&SY" % level for level in range(1, 10))
COMPRESSED = (_GZIP, _ZSTD, _XZ, *_BZIP2)
CHUNK_BYTES = 1 << 20


@dataclass
class Allowance:
    """The bytes that one archive or workbook may unpack to. All that is nested in it draws on the same."""

    name: str
    limit: int
    used: int = 0
    workbooks: int = 0
    cells: int = 0
    """Those of the workbooks so far."""

    @classmethod
    def of(cls, name: str, path: Path, most: int) -> "Allowance":
        return cls(name, min(most, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * path.stat().st_size)))

    def take(self, size: int) -> None:
        self.used += size
        if self.used > self.limit:
            raise InputError(
                f"{self.name} unpacks to more than {self.limit // 1_000_000:,} MB, the limit for a file of its kind "
                "and size. If you trust it, unpack it yourself or save its data as CSV, and give those files."
            )


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def decompressed(path: Path) -> IO[bytes]:
    # DuckDB can do this too, but on one thread for every scan, and it may take a cut-off file for a whole one.
    for magic, module in ((_GZIP, gzip), (_BZIP2, bz2), (_XZ, lzma)):
        if first_bytes(path).startswith(magic):
            return cast(IO[bytes], module.open(path))
    import pyarrow as pa

    return cast(IO[bytes], pa.CompressedInputStream(path.open("rb"), "zstd"))


def save(stream: IO[bytes], target: Path, name: str, allowance: Allowance | None = None) -> Path:
    """Copy a stream, giving up early on an endless line."""
    binary, line_bytes = None, 0
    with target.open("wb") as file:
        while chunk := stream.read(CHUNK_BYTES):
            if allowance is not None:
                allowance.take(len(chunk))
            if binary is None:
                binary = chunk.startswith((PARQUET, OLE, *ZIP, *COMPRESSED))
            last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            line_bytes = line_bytes + len(chunk) if last_end < 0 else len(chunk) - last_end - 1
            if line_bytes > MAX_LINE_BYTES and not binary:
                raise line_too_long(name)
            file.write(chunk)
    return target
