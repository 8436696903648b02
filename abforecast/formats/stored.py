"""Recognising and opening the JSON files that abforecast stores."""

import json
from pathlib import Path
from typing import Any

from abforecast.core.versions import check_format
from abforecast.errors import InputError
from abforecast.formats.fields import Document

_BYTES_SNIFFED = 4096


def is_stored_result(path: Path) -> bool:
    """Whether this is one of our JSON files rather than data. Pipes are not looked into: that would drain them."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            opening = stream.read(_BYTES_SNIFFED)
            # A tool that sorts keys moves the format's name towards the end.
            stream.seek(max(path.stat().st_size - _BYTES_SNIFFED, 0))
            ends = b"".join((opening + stream.read()).replace(b"\0", b"").split())
    except OSError:
        return False
    return ends.lstrip(b"\xef\xbb\xbf\xff\xfe").startswith(b"{") and (
        b'"format":"abforecast.' in ends or ends.startswith(b'{"fits":[')
    )


def load_document(definition: Document[Any], path: Path) -> Any:
    """The file's fields, checked against their definition."""
    from abforecast.formats.records import validated

    assert definition.format is not None
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). Make it again.") from error
    check_format(document if isinstance(document, dict) else {}, definition.format, path)
    return validated(definition, document, path)
