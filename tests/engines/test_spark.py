"""A real Spark in local mode, which also serves Spark Connect on the loopback address."""

import datetime as dt
import signal
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import abforecast
from abforecast.core.live_table import LiveTable
from abforecast.ingest.warehouse.query import summary_query
from tests.engines.postgres_server import free_port
from tests.engines.processes import running, until
from tests.ingest.live.tables import QUESTIONS, TABLES, assert_answers_as_the_file
from tests.ingest.sql.warehouses import (
    GA4,
    PARTITIONED,
    SCENARIOS,
    TABLE,
    assert_equals_local,
    assert_ga4_is_counted,
    ga4_log,
    messy_log,
    query_for,
    write_partitions,
)

# PySpark leaves sockets for the garbage collector, and has its own opinions of pandas.
pytestmark = [
    pytest.mark.engines,
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning", "ignore:::pyspark"),
]
LOG = messy_log()
PORT = free_port()
URL = f"sc://127.0.0.1:{PORT}"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    folder = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.master": "local[2]",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(PORT),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        # On so few rows, compiling takes longer than it saves.
        "spark.sql.codegen.wholeStage": "false",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        # The session's zone must play no part.
        "spark.sql.session.timeZone": "Asia/Tokyo",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        session = SparkSession.builder.config(map=settings).getOrCreate()
    pq.write_table(LOG, folder / "log.parquet")
    session.read.parquet(str(folder / "log.parquet")).createTempView(TABLE)
    yield session
    session.stop()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_spark_gives_the_local_summary(spark, scenario, tmp_path):
    spark.sql(query_for("spark", scenario)).write.parquet(str(tmp_path / "summary"))
    assert_equals_local(tmp_path / "summary", LOG, SCENARIOS[scenario])


def view_of(spark, log, name, folder):
    pq.write_table(log, folder / f"{name}.parquet")
    spark.read.parquet(str(folder / f"{name}.parquet")).createTempView(name)
    return name


def test_a_ga4_table_saved_by_write_csv_without_a_header(spark, tmp_path):
    query = summary_query("spark", view_of(spark, ga4_log(), "ga4", tmp_path), GA4).sql
    spark.sql(query).repartition(2).write.csv(str(tmp_path / "summary"))
    assert_ga4_is_counted(tmp_path / "summary", ga4_log())


def test_times_in_text_keep_their_offsets_and_bad_ones_are_counted(spark, tmp_path):
    pacific = dt.timezone(dt.timedelta(hours=-8))
    spellings = (
        lambda time: time.astimezone(pacific).isoformat(" "),
        lambda time: f"{time:%Y-%m-%dT%H:%M:%S.%fZ}",
        lambda time: f"{time:%Y-%m-%d %H:%M:%S}",
    )
    texts = [time and spellings[index % 3](time) for index, time in enumerate(LOG["instant"].to_pylist())]
    log = LOG.append_column("text", pa.array(["", "soon", *texts[2:]]))
    options = replace(next(iter(SCENARIOS.values())), time_column="text", metric_column=None)
    query = summary_query("spark", view_of(spark, log, "texts", tmp_path), options).sql
    assert_equals_local(spark.sql(query).toArrow(), log, options)


@pytest.mark.parametrize("column", PARTITIONED)
def test_only_the_partitions_near_the_pilot_are_opened(spark, column, tmp_path):
    """The files of every other day are destroyed, so that opening one would fail the query."""
    write_partitions(LOG, column, tmp_path / "log")
    schema = spark.table(TABLE).schema
    spark.read.schema(schema).parquet(str(tmp_path / "log")).createTempView(f"by_{column}")
    options, *partition = PARTITIONED[column]
    query = summary_query("spark", f"by_{column}", options, *partition).sql
    assert_equals_local(spark.sql(query).toArrow(), LOG, options)


@pytest.fixture(scope="module")
def frames(spark, tmp_path_factory):
    """Each is also a global view, which Spark Connect's sessions can see."""
    folder, made = tmp_path_factory.mktemp("frames"), {}
    for name, make in (TABLES | {"messy": messy_log, "events": ga4_log}).items():
        pq.write_table(make(), folder / name)
        made[name] = spark.read.parquet(str(folder / name))
        made[name].createGlobalTempView(name)
    return made


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_dataframe_gives_the_files_answer(frames, question):
    assert_answers_as_the_file(question, frames=frames.get)


@pytest.mark.parametrize("question", list(QUESTIONS)[:2])
def test_spark_connect_gives_the_files_answer(frames, question):
    assert_answers_as_the_file(question, URL, named="global_temp.{}".format)


def test_the_types_of_a_messy_log_and_of_ga4_are_read_from_the_schema(frames):
    options = SCENARIOS["a float epoch, and chosen rows and arms"]
    assert_equals_local(LiveTable(URL, "global_temp.messy"), LOG, options, replace(options, date_format=None))
    assert_ga4_is_counted(LiveTable(URL, "global_temp.events"), ga4_log())


def test_a_dataframe_keeps_its_cache_and_leaves_no_view(spark, frames):
    frame, views = frames["site"].select("user_id", "exposed_at").cache(), spark.catalog.listTables()
    assert abforecast.inspect(frame).refusal is None
    assert frame.storageLevel.useMemory
    assert spark.catalog.listTables() == views


def test_a_missing_table_and_a_missing_server_are_refused(spark, cli):
    cli("predict", "--connect", URL, "--table", "nothing").refused("Cannot find the table 'nothing'")
    ran = cli("predict", "--connect", f"sc://127.0.0.1:{free_port()}/;token=s3cret-t0ken", "--table", "log")
    ran.refused("Cannot connect")
    assert "s3cret" not in ran.err


def test_ctrl_c_cancels_the_job_in_the_cluster(spark):
    endless = spark.range(10**13, numPartitions=1).selectExpr("id AS user_id", "timestamp_seconds(id % 9) AS timestamp")
    endless.createGlobalTempView("endless")
    jobs = spark.sparkContext.statusTracker().getActiveJobsIds
    with running(URL, "predict", "--table", "global_temp.endless") as process:
        until(jobs)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    until(lambda: not jobs())
