"""The name and current version of every stored format."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from abforecast.errors import InputError


@dataclass(frozen=True)
class Format:
    name: str
    version: int

    @property
    def header(self) -> dict[str, object]:
        return {"format": self.name, "version": self.version}


FIT = Format("abforecast.fit", 1)
FORECAST = Format("abforecast.forecast", 1)
DURATION = Format("abforecast.duration", 1)
BENCHMARK = Format("abforecast.benchmark", 1)
CALIBRATION = Format("abforecast.calibration", 1)
SUMMARY = Format("abforecast.summary", 1)
CONFIG = Format("abforecast.config", 1)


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
