"""The files of fixtures/v2. Run under release 1.1, `python tests/release_1_1.py` wrote them, and they never change."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb

V2, SAMPLES = Path(__file__).parent / "fixtures" / "v2", Path(__file__).parents[1] / "sample_data"
CONVERSIONS, BEFORE_THEM = SAMPLES / "conversions.parquet", SAMPLES / "conversions_before_launch.parquet"
RAMP = ("--allocation", "1=0.2", "--allocation", "2024-03-06=0.5", "--traffic", "2024-03-09=2", "--keep-heavy-users")
FITS = {
    "arms": ("three_arms.csv", "--arm", "a", "--arm", "b"),
    "history": (CONVERSIONS, "--history", BEFORE_THEM),
    "amount": (CONVERSIONS, "--metric-column", "revenue"),
    "rate": (CONVERSIONS, "--metric-column", "converted", "--history", BEFORE_THEM, "--pilot-days", "4"),
    "conditions": (SAMPLES / "ramp_test.csv", *RAMP, "--keep-spikes", "--calibration", V2 / "calibration.json"),
    "totals": (SAMPLES / "arrivals.csv",),
    "nbp": (CONVERSIONS, "--model", "nbp", "--param", "r=2"),
}
ANSWERS = {
    **{f"forecast-{name}": ("predict", V2 / f"fit-{name}.json", "--horizon", "2") for name in FITS},
    **{f"duration-{name}": ("duration", V2 / f"fit-{name}.json", "--target-users", "2000") for name in FITS},
    "power-amount": ("duration", V2 / "fit-amount.json", "--mde", "0.5"),
    "power-rate": ("duration", V2 / "fit-rate.json", "--mde", "0.4"),
    "summary-ssp": ("predict", V2 / "summary.csv", "--horizon", "1", "--model", "ssp"),
    "config-ssp": ("duration", SAMPLES / "two_arm_test.csv", "--config", V2 / "config.toml"),
}
PUBLISHED = [name for name in ANSWERS if name.endswith(("-nbp", "-ssp"))]
"""The answers whose numbers are recorded. Auto's may change, so its answers only add to the list of fields."""


def fields_of(value, path=""):
    """The dotted path of every field. A model's parameters and its warnings may come and go."""
    if isinstance(value, list):
        return {field for item in value for field in fields_of(item, path)}
    if not isinstance(value, dict) or path.endswith((".parameters", ".warnings")):
        return {path}
    return {path}.union(*(fields_of(item, f"{path}.{key}") for key, item in value.items()))


def results(interface):
    """The attributes, table columns and JSON fields of every kind of result, with a history, a metric and a ramp."""
    import abforecast

    options, power = abforecast.ReadOptions(metric_column="revenue"), abforecast.Power(mde=0.2)
    question = {"power": power, "deadline": 28, "options": options, "allocation": {1: 0.5}, "observation_days": 2}
    found = interface.results() | {
        "fit with a metric": abforecast.fit(CONVERSIONS, history=BEFORE_THEM, options=options),
        "duration with a metric": abforecast.forecast_duration(CONVERSIONS, history=BEFORE_THEM, **question),
        "plan": abforecast.plan(BEFORE_THEM, **question),
        "inspection": abforecast.inspect(SAMPLES / "ga4_export.parquet"),
    }
    return {
        "attributes": [path for name, result in found.items() for path in interface.attributes(result, name)],
        "columns": {name: [[one.name, str(one.type)] for one in found[name].to_arrow().schema] for name in found},
        "fields": sorted(fields_of({name: found[name].to_dict() for name in found if not name.startswith("fit")})),
    }


def by_format(documents):
    return [{document["format"]: document} for document in documents]


def printed(*arguments, folder=None):
    command = [sys.executable, "-P", "-m", "abforecast", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def write_stored_files(folder):
    """The test with three arms has no rows on its fifth day, so that its fit holds a warning about traffic."""
    duckdb.sql(f"""
        COPY (SELECT user_id, date, count, chr(97 + (hash(user_id) % 3)::INT) AS arm, 'search' AS experiment
        FROM '{CONVERSIONS}' WHERE date != '2024-03-08') TO '{folder}/three_arms.csv'
    """)
    backtest = (SAMPLES / "history.parquet", "--model", "auto", "--jobs", "1")
    printed("benchmark", *backtest, "--save-calibration", V2 / "calibration.json")
    for name, arguments in FITS.items():
        printed("fit", *arguments, "--out", V2 / f"fit-{name}.json", folder=folder)
    columns = ("--arm-column", "arm", "--metric-column", "converted", "--start", "2024-03-04", "--pilot-days", "4")
    duckdb.sql(f"CREATE VIEW log AS FROM '{CONVERSIONS}'")
    duckdb.sql(printed("sql", "--dialect", "duckdb", "--table", "log", *columns)).write_csv(str(V2 / "summary.csv"))


if __name__ == "__main__":
    import interface

    with tempfile.TemporaryDirectory() as scratch:
        write_stored_files(scratch)
    answers = {name: json.loads(printed(*arguments, "--json")) for name, arguments in ANSWERS.items()}
    records = {
        "answers": {name: answers[name] for name in PUBLISHED},
        "fields": sorted(fields_of(by_format(answers.values()))),
        "interface": {"flags": interface.flags(), "arguments": interface.arguments()},
        "results": results(interface),
    }
    for name, content in records.items():
        (V2 / f"{name}.json").write_text(json.dumps(content, separators=(",", ":")) + "\n")
