"""The portfolios whose pages are tested."""

import functools

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import abforecast
from tests.conftest import ARRIVALS, ROOT, SAMPLE

MARKUP = [
    "<script>document.title = 'ran'</script>",
    '"><img src="x.png" onerror="document.title = \'ran\'">',
    "</text></svg></td><b id='injected'>{{ 7 * 7 }} &amp;",
    "W" * 150,
]


@functools.cache
def demo():
    return abforecast.portfolio_status(ROOT / "configs" / "portfolio.toml")


def awkward(folder):
    """Tests that each lack something, and tests whose names and arms are full of markup."""
    log = pyarrow.csv.read_csv(SAMPLE)
    arms = [MARKUP[arm == "control"] for arm in log["arm"].to_pylist()]
    pyarrow.parquet.write_table(log.drop_columns("arm").append_column("arm", pa.array(arms)), folder / "odd.parquet")
    days = list(range(1, 191))
    totals = pa.table({"day": days, "new_users": [round(900 / day**0.3) for day in days]})
    pyarrow.parquet.write_table(totals, folder / "undated.parquet")
    sample, power = {"data": str(SAMPLE)}, {"baseline-rate": 0.1, "mde": 0.12}
    tests = {
        "missing": {"data": str(folder / "missing.csv"), "target-users": 100},
        "no target": sample,
        "out of reach": sample | {"target-users": 10**7, "deadline": 30},
        "open ended": sample | {"target-users": 9000, "horizon": 28},
        "late": sample | {"target-triggers": 60_000, "deadline": 3},
        "observed": sample | power | {"deadline": 70, "observation-days": 7},
        "no effect": sample | {"baseline-rate": 0.1, "deadline": 28},
        "wrong split": sample | power | {"split": "control=80,treatment=20"},
        "totals": {"data": str(ARRIVALS), "target-total-users": 400_000, "model": "linear"},
        "undated": {"data": str(folder / "undated.parquet"), "target-users": 60_000, "deadline": 260},
    }
    tests |= {name: {"data": str(folder / "odd.parquet")} | power for name in MARKUP}
    return abforecast.portfolio_status({"experiment": tests})
