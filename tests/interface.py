"""What a program can rely on. Run under a release, `python tests/interface.py FOLDER` records it for the tests."""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
from collections.abc import Mapping
from pathlib import Path

import typer

import abforecast
from abforecast import cli

ROOT = Path(__file__).parents[1]
V1, SAMPLES = ROOT / "tests" / "fixtures" / "v1", ROOT / "sample_data"
POWER = ("--baseline-rate", "0.1", "--mde", "0.12")
COMMANDS = {
    "forecast-auto": ("predict", V1 / "fit-auto.json", "--horizon", "9"),
    "forecast-arrivals": ("predict", V1 / "fit-arrivals.json", "--horizon", "9"),
    "forecast-nbp": ("predict", V1 / "fit-nbp.json", "--horizon", "2"),
    "forecast-calibrated": (
        "predict",
        V1 / "fit-auto.json",
        "--horizon",
        "2",
        "--calibration",
        V1 / "calibration.json",
    ),
    "forecast-summary": ("predict", V1 / "summary.csv", "--horizon", "1", "--model", "ssp"),
    "duration-power": ("duration", V1 / "fit-auto.json", *POWER, "--deadline", "28"),
    "duration-total": ("duration", V1 / "fit-arrivals.json", "--target-total-users", "20000", "--deadline", "60"),
    "duration-config": ("duration", SAMPLES / "two_arm_test.csv", "--config", V1 / "config.toml"),
    "benchmark": ("benchmark", SAMPLES / "history.parquet", "--model", "ssp", "--stride", "0", "--jobs", "1"),
}


def answer(name):
    """The exit code and the JSON of one of COMMANDS."""
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with contextlib.redirect_stdout(printed):
        try:
            cli.run([*map(str, COMMANDS[name]), "--json"])
        except SystemExit as stop:
            return {"code": stop.code, "document": json.loads(printed.buffer.getvalue())}


def flags(command=None, name="abforecast"):
    command = command or typer.main.get_command(cli.app)
    found = {name: sorted(flag for one in command.params for flag in (*one.opts, *one.secondary_opts))}
    for word, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{name} {word}")
    return found


def arguments():
    """Each public name's arguments in order, and whether each may be given by position and may be left out."""
    return {
        name: [
            [one.name, one.kind != one.KEYWORD_ONLY, one.default is not one.empty]
            for one in inspect.signature(getattr(abforecast, name)).parameters.values()
        ]
        for name in abforecast.__all__
        if name != "InputError"
    }


def results():
    fit = abforecast.fit(SAMPLES / "two_arm_test.csv", calibration=V1 / "calibration.json")
    power = abforecast.Power(baseline_rate=0.1, mde=0.12)
    return {
        "fit": fit,
        "forecast": abforecast.predict(fit, horizon=2),
        "duration": abforecast.forecast_duration(fit, power=power, deadline=28),
        "benchmark": abforecast.run_benchmark(SAMPLES / "history.parquet", abforecast.BenchmarkPlan(["ssp"], stride=0)),
    }


def attributes(value, path):
    """The dotted path of every public attribute below a result. A list stands for its first item."""
    while isinstance(value, tuple | list) and value:
        value = value[0]
    if dataclasses.is_dataclass(value) and not isinstance(value, Mapping):
        for name in dir(value):
            if not name.startswith("_"):
                yield f"{path}.{name}"
                yield from attributes(getattr(value, name), f"{path}.{name}")


def interface():
    found = results()
    return {
        "flags": flags(),
        "arguments": arguments(),
        "attributes": [path for name, result in found.items() for path in attributes(result, name)],
        "columns": {
            name: [[field.name, str(field.type)] for field in abforecast.to_table(found[name]).schema]
            for name in ("forecast", "duration")
        },
    }


if __name__ == "__main__":
    for file, content in ({name: answer(name) for name in COMMANDS} | {"interface": interface()}).items():
        Path(sys.argv[1], f"{file}.json").write_text(json.dumps(content) + "\n")
