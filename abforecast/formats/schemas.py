"""The published JSON Schemas. `python -m abforecast.formats.schemas [NAME...]` writes them again."""

import json
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from abforecast import formats
from abforecast.formats.fields import Document
from abforecast.formats.records import schema_of

FOLDER = Path(__file__).parents[1] / "schemas"


def schema_texts() -> dict[str, str]:
    """The schema of every document in this package that is a whole file, by the last word of its format's name."""
    modules = [import_module(f"{formats.__name__}.{found.name}") for found in pkgutil.iter_modules(formats.__path__)]
    return {
        value.format.name.removeprefix("abforecast."): json.dumps(schema_of(value), indent=2) + "\n"
        for module in modules
        for value in vars(module).values()
        if isinstance(value, Document) and value.format is not None
    }


if __name__ == "__main__":
    for name, text in schema_texts().items():
        if name in (sys.argv[1:] or [name]):
            (FOLDER / f"{name}.schema.json").write_text(text, encoding="utf-8")
