"""The generated query on a real Spark, in local mode."""

import pyarrow.parquet as pq
import pytest

from tests.ingest.sql.warehouses import SCENARIOS, TABLE, assert_equals_local, messy_log, query_for

# PySpark leaves sockets for the garbage collector, and has its own opinions of pandas.
pytestmark = [
    pytest.mark.engines,
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning", "ignore:::pyspark"),
]
LOG = messy_log()


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    folder = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.master": "local[2]",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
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
    assert_equals_local(tmp_path / "summary", LOG, scenario)
