"""The name and current version of every format, and the results that take one."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from abforecast.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Format:
    name: str
    version: int

    @property
    def header(self) -> dict[str, object]:
        return {"format": self.name, "version": self.version}


FIT = Format("abforecast.fit", 3)
FORECAST = Format("abforecast.forecast", 1)
DURATION = Format("abforecast.duration", 1)
BENCHMARK = Format("abforecast.benchmark", 1)
CALIBRATION = Format("abforecast.calibration", 1)
PLAN = Format("abforecast.plan", 1)
INSPECTION = Format("abforecast.inspection", 1)
STATUS = Format("abforecast.status", 1)
SUMMARY = Format("abforecast.summary", 3)
CONFIG = Format("abforecast.config", 2)


def check_format(document: Mapping[str, object], expected: Format, path: Path | str) -> None:
    name, version = document.get("format"), document.get("version")
    if name != expected.name:
        raise InputError(f"{path} has the format {name!r}. Give a file of the format {expected.name!r} here.")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} has the version {version!r}, where a whole number from 1 belongs. Make it again.")
    if version > expected.version:
        raise InputError(
            f"{path} is {name} version {version}, from a newer abforecast; this one reads up to version "
            f"{expected.version}. Upgrade abforecast."
        )


class Result:
    """A result that converts itself. The module `formats.<defined_in>` says how.

    A dataclass that derives from this needs `repr=False`, to keep the short form.
    """

    defined_in: ClassVar[str]

    def __repr__(self) -> str:
        lines: str = import_module("abforecast.report.brief").brief_text(self)
        return lines

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        fragment: str = import_module("abforecast.report.brief").brief_html(self)
        return fragment

    def to_dict(self) -> dict[str, Any]:
        """The result as its JSON document.

        Returns:
            What `--json` prints, as dicts, lists, text and numbers.

        Example:
            >>> abforecast.predict("sample_data/two_arm_test.csv").to_dict()["format"]
            'abforecast.forecast'
        """
        document: dict[str, Any] = import_module(f"abforecast.formats.{self.defined_in}").document_of(self)
        return document

    def to_arrow(self) -> "pa.Table":
        """The result as one flat table.

        Returns:
            What `--out` writes to Parquet and CSV. Its `to_pandas()` gives a data frame.

        Example:
            >>> abforecast.predict("sample_data/two_arm_test.csv").to_arrow().column_names[:2]
            ['experiment', 'arm']
        """
        return import_module(f"abforecast.formats.{self.defined_in}").table_of(self)
