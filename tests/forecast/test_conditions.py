import datetime as dt

import pytest

from abforecast import InputError
from abforecast.forecast.conditions import conditions_from
from tests.conftest import SAMPLE

FRIDAY, SATURDAY = dt.date(2024, 11, 29), dt.date(2024, 11, 30)


@pytest.mark.parametrize("given", [["4=1", "1=0.2"], ["1=20%", "4=100%", "4=1"], {4: 1, 1: 0.2}, {"1": 0.2, "4": 1}])
def test_an_allocation_may_be_written_in_several_ways(given):
    assert conditions_from(given, None).allocation == ((1, 0.2), (4, 1.0))


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("date,factor,why\n2024-11-29,2.5,sale\n2024-11-30,2.5,sale\n", "utf-8-sig"),
        ("Datum;Faktor\r\n2024-11-29;2,5\r\n2024-11-30;2,5\r\n;\r\n", "utf-16"),
        ("# the sale\n2024-11-29..2024-11-30=2.5\n", "utf-8"),
        ("2024-11-29   2.5\n2024-11-30 250%\n", "utf-8"),
    ],
)
def test_busy_days_come_from_a_file(tmp_path, content, encoding):
    (tmp_path / "days.csv").write_text(content, encoding=encoding, newline="")
    assert conditions_from(None, tmp_path / "days.csv").traffic == ((FRIDAY, 2.5), (SATURDAY, 2.5))


def test_a_bad_line_of_a_file_is_named(tmp_path):
    (tmp_path / "days.csv").write_text("date,factor\n2024-11-29,2\n30/11/2024,2\n")
    with pytest.raises(InputError, match="Line 3 of "):
        conditions_from(None, tmp_path / "days.csv")


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--allocation 1=0", "not a share"),
        ("--allocation 1=50", "for 20%, give 0.2"),
        ("--allocation 1=nan", "not a share"),
        ("--allocation 0=0.5", "Days count from 1"),
        ("--allocation monday=0.5", "not a day and a number"),
        ("--allocation 0.5", "not a day and a number"),
        ("--allocation 3=0.5 --allocation 3=0.6", "two values for 3"),
        ("--allocation 3=0.5 --allocation 2024-03-06=0.6", "day 3"),
        ("--traffic 2024-03-20=-1", "not a multiple"),
        ("--traffic 2024-03-20=2 --traffic 2024-03-19..2024-03-21=3", "two values for 2024-03-20"),
        ("--traffic missing.csv", "Cannot read --traffic missing.csv"),
        ("--allocation 1=0.5 --model nbp", "--allocation has no meaning for nbp"),
        ("--traffic 9=2 --model linear", "--traffic has no meaning for linear"),
        ("--history before.csv --model ssp", "--history has no meaning for ssp"),
    ],
)
def test_impossible_conditions_are_refused(cli, flags, phrase):
    cli("predict", SAMPLE, *flags.split()).refused(phrase)


def test_a_declared_closed_day_is_no_longer_a_doubt(cli, tmp_path):
    lines = [line for line in SAMPLE.read_text().splitlines() if "2024-03-07" not in line]
    (tmp_path / "closed.csv").write_text("\n".join(lines))
    assert "empty-day" in cli("predict", "closed.csv").err
    assert "empty-day" in cli("predict", "closed.csv", "--traffic", "2024-03-08=0.9").err
    assert "empty-day" not in cli("predict", "closed.csv", "--traffic", "2024-03-07=0").err


def test_a_fit_file_keeps_its_steps_and_takes_later_ones(cli):
    cli("fit", SAMPLE, "--allocation", "1=0.5", "--traffic", "2024-03-20=2", "--out", "fit.json")
    stored = cli("predict", "fit.json", "--allocation", "11=1", "--json").document
    flags = ["--allocation", "1=0.5", "--allocation", "11=1", "--traffic", "2024-03-20=2"]
    assert stored == cli("predict", SAMPLE, *flags, "--json").document
    assert stored != cli("predict", "fit.json", "--json").document


def test_a_step_in_the_wrong_year_is_not_dropped_in_silence(cli):
    assert (
        "allocation-before-launch"
        in cli("predict", SAMPLE, "--allocation", "1=0.5", "--allocation", "2023-03-14=1").err
    )
    assert (
        cli("predict", SAMPLE, "--allocation", "2024-03-01=0.5", "--allocation", "2024-03-14=1", "--strict").code == 0
    )
