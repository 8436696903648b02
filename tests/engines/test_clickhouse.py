"""ClickHouse's own engine, as chdb runs it in this process, behind the SQLAlchemy driver that a server takes."""

import pyarrow.parquet as pq
import pytest

import abforecast
from abforecast.core.live_table import LiveTable
from tests.engines.processes import until
from tests.ingest.live.tables import QUESTIONS, TABLES, assert_answers_as_the_file
from tests.ingest.sql.warehouses import (
    SCENARIOS,
    TABLE,
    assert_equals_local,
    assert_ga4_is_counted,
    ga4_log,
    messy_log,
    query_for,
)

pytestmark = pytest.mark.engines


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("clickhouse")


@pytest.fixture(scope="module")
def session(folder):
    import chdb

    session = chdb.connect(str(folder / "data"))
    for name, make in (TABLES | {TABLE: messy_log, "events": ga4_log}).items():
        pq.write_table(make(), folder / f"{name}.parquet")
        # Most tables there have no nullable column, which changes what several functions return.
        nullable = int(name not in ("exposures", "site"))
        session.query(
            f"CREATE TABLE {name} ENGINE = MergeTree ORDER BY () AS SELECT * FROM file('{folder}/{name}.parquet') "
            f"SETTINGS schema_inference_make_columns_nullable = {nullable}"
        )
    session.query("ALTER TABLE exposures MODIFY COLUMN variant LowCardinality(String)")
    session.query("ALTER TABLE site MODIFY COLUMN exposed_at DateTime('Asia/Tokyo'), MODIFY COLUMN user_id UInt32")
    yield session
    session.close()


@pytest.fixture(scope="module")
def url(session, folder):
    # The session's zone must play no part.
    return f"clickhouse:///default?interface=chdb&path={folder / 'data'}&session_timezone=Asia/Tokyo"


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_answer_is_the_files(url, question):
    assert_answers_as_the_file(question, url)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_messy_log_is_counted_as_in_a_file(url, scenario):
    assert_equals_local(LiveTable(url, TABLE, "date"), messy_log(), SCENARIOS[scenario])


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_printed_query_gives_the_local_summary(session, scenario, tmp_path):
    (tmp_path / "summary.csv").write_bytes(session.query(query_for("clickhouse", scenario), "CSVWithNames").bytes())
    assert_equals_local(tmp_path / "summary.csv", messy_log(), SCENARIOS[scenario])


def test_ga4s_parameters_are_found(url):
    assert_ga4_is_counted(LiveTable(url, "events"), ga4_log())


def test_a_missing_table_is_refused(url):
    with pytest.raises(abforecast.InputError, match="Cannot find the table 'nothing'"):
        abforecast.predict(connect=url, table="nothing")


def test_an_interrupt_kills_the_query(session, url):
    session.query("CREATE VIEW endless AS SELECT number AS user_id, toDateTime(number % 9) AS ts FROM system.numbers")

    def is_running():
        return session.query(
            "SELECT 1 FROM system.processes WHERE query LIKE '/* abforecast %abforecast_source%'"
        ).bytes()

    def interrupt(_share):
        if is_running():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        abforecast.inspect(connect=url, table="endless", progress=interrupt)
    until(lambda: not is_running())


def test_a_portfolio_whose_query_is_over_the_usual_limit_is_read(session, url):
    session.query(
        "CREATE VIEW many AS SELECT number AS user_id, toDate('2024-03-04') + intDiv(number, 1000) AS date, "
        "concat(repeat('long ', 60), toString(number % 1000)) AS experiment FROM numbers(3000)"
    )
    assert [arm.users for arm in abforecast.inspect(connect=url, table="many").arms] == [3] * 1000
