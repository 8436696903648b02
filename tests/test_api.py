import pandas as pd
import polars as pl
import pytest
from pyarrow import csv

import abforecast
from tests.conftest import SAMPLE


@pytest.mark.parametrize("load", [str, csv.read_csv, pd.read_csv, pl.read_csv, lambda path: [path]])
def test_paths_and_tables_give_the_command_line_forecast(cli, load):
    forecast = abforecast.predict(load(SAMPLE), horizon=5)
    assert (
        abforecast.to_dict(forecast)["forecasts"]
        == cli("predict", SAMPLE, "--horizon", 5, "--json").document["forecasts"]
    )


def test_a_saved_fit_loads_whole(tmp_path):
    fit = abforecast.fit(SAMPLE, model="nbp", parameters={"r": 2}, options=abforecast.ReadOptions(pilot_days=5))
    abforecast.save(fit, tmp_path / "fit.json")
    assert abforecast.to_dict(abforecast.load_fit(tmp_path / "fit.json")) == abforecast.to_dict(fit)
    assert (fit.arms[0].parameters["r"], fit.arms[0].pilot.days) == (2, 5)


def test_every_public_name_loads():
    assert [getattr(abforecast, name).__name__ for name in abforecast.__all__] == abforecast.__all__
    with pytest.raises(AttributeError):
        _ = abforecast.nothing


@pytest.mark.parametrize("data", [[], 5, {"user_id": [1]}])
def test_what_is_not_data_is_refused(data):
    with pytest.raises(abforecast.InputError):
        abforecast.predict(data)
