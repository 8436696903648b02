"""The calibration file."""

from pathlib import Path

from abforecast.core import versions
from abforecast.core.calibration import Calibration
from abforecast.formats.fields import Document, attributes_of
from abforecast.formats.stored import load_document
from abforecast.formats.writing.json_text import write_json

CALIBRATION = Document[Calibration](
    "Calibration", attributes_of(Calibration), "The numbers that size auto's intervals.", versions.CALIBRATION
)


def write_calibration(calibration: Calibration, path: Path) -> None:
    write_json(CALIBRATION.write(calibration), path)


def read_calibration(path: Path) -> Calibration:
    from abforecast.formats.records import given

    return Calibration(**given(load_document(CALIBRATION, path)))
