"""Fit files and calibrations: written as plain JSON, and checked in full when read."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from abforecast.core.calibration import Calibration
from abforecast.core.summary import Activity, Summary
from abforecast.core.versions import CALIBRATION, FIT, Format, check_format
from abforecast.errors import InputError
from abforecast.forecast.arms import can_predict, check_settings
from abforecast.forecast.results import ArmFit, Fit
from abforecast.formats.documents import Document, head, iso_date, notices
from abforecast.formats.json_text import write_json

_BYTES_SNIFFED = 4096


def fit_document(fit: Fit) -> Document:
    settings = dataclasses.asdict(fit.settings)
    del settings["conditions"]
    return head(FIT, fit.reading, fit.skipped) | {
        "model": fit.model,
        "settings": settings,
        "fits": [_arm_document(arm) for arm in fit.arms],
    }


def _arm_document(arm: ArmFit) -> Document:
    return {
        "experiment": arm.pilot.experiment,
        "arm": arm.pilot.arm,
        "method": arm.method,
        "parameters": dict(arm.parameters),
        "warnings": notices(arm.warnings),
        "summary": _summary_document(arm.pilot),
    }


def _summary_document(summary: Summary) -> Document:
    return {
        "start": iso_date(summary.start),
        "first_day_share": summary.first_day_share,
        "times": summary.times.tolist(),
        "arrivals": summary.arrivals.tolist(),
        "activity": None if summary.activity is None else _activity_document(summary.activity),
        "warnings": notices(summary.warnings),
    }


def _activity_document(activity: Activity) -> Document:
    return {
        name: {key: array.tolist() for key, array in part.items()} if isinstance(part, dict) else part.tolist()
        for name, part in dataclasses.asdict(activity).items()
    }


def calibration_document(calibration: Calibration) -> Document:
    return CALIBRATION.header | dataclasses.asdict(calibration)


def write_calibration(calibration: Calibration, path: Path) -> None:
    write_json(calibration_document(calibration), path)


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


def read_fit(path: Path) -> Fit:
    from abforecast.formats.records import FitRecord, validated

    fit = validated(FitRecord, _load(path, FIT), path).to_fit(path)
    try:
        check_settings(fit.model, fit.settings)
    except InputError as error:
        raise InputError(f"{path} has a model or setting that this release cannot use: {error}") from error
    if not all(can_predict(fit, arm) for arm in fit.arms):
        raise InputError(f"{path} is damaged: its parameters do not suit {fit.model}. Run `fit` again.")
    return fit


def read_calibration(path: Path) -> Calibration:
    from abforecast.formats.records import CalibrationFileRecord, validated

    return validated(CalibrationFileRecord, _load(path, CALIBRATION), path).to_calibration()


def _load(path: Path, expected: Format) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). Make it again.") from error
    check_format(document if isinstance(document, dict) else {}, expected, path)
    return dict(document)
