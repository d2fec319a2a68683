import os
import sys
from pathlib import Path

import pytest

import ipctx
import ipctx.spark
from tests.conftest import BANK, CLOUD, HOME, need, write_index

pytestmark = pytest.mark.heavy


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    """Two executors, each a JVM of its own with its own Python worker and working folder."""
    need("java")
    import pyspark
    from pyspark.sql import SparkSession

    # The workers put their folders under SPARK_HOME, so they get one that can be written to.
    home = tmp_path_factory.mktemp("spark")
    for part in ("bin", "jars", "python"):
        (home / part).symlink_to(Path(pyspark.__file__).parent / part)
    (home / "RELEASE").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_HOME", str(home))
        patch.setenv("SPARK_SCALA_VERSION", "2.13")
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_HOSTNAME", "localhost")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        session = (
            SparkSession.builder.master("local-cluster[2,1,1024]")
            .config("spark.ui.enabled", "false")
            .config("spark.sql.warehouse.dir", str(home / "warehouse"))
            .config("spark.sql.execution.arrow.maxRecordsPerBatch", "7")
            .config("spark.scheduler.minRegisteredResourcesRatio", "1")
            .getOrCreate()
        )
        yield session
        session.stop()


def test_executors_answer_from_an_index_that_only_the_driver_had(spark, tmp_path):
    from pyspark.sql.functions import udf

    cases = [("203.0.113.7", BANK), ("2001:db8:1::1", HOME), ("::ffff:198.51.100.1", CLOUD)]
    cases = [*cases, ("junk", None), (None, None)] * 10
    rows = [(n, address) for n, (address, _) in enumerate(cases)]
    frame = spark.createDataFrame(rows, "n int, `client.ip` string")
    path = write_index(tmp_path / "driver.ipctx")
    enriched = ipctx.spark.enrich(frame, "client.ip", index=path)
    path.unlink()

    assert enriched.columns == ["n", "x_ip"]
    found = enriched.withColumn("folder", udf(lambda: str(Path.cwd()))()).collect()
    assert [row.x_ip and ipctx.Vector(**row.x_ip.asDict()) for row in found] == [
        vector for _, vector in cases
    ]
    assert all(Path(row.folder).is_relative_to(os.environ["SPARK_HOME"]) for row in found)


def test_each_version_is_shipped_once_and_keeps_its_own_answers(spark, tmp_path):
    frame = spark.createDataFrame([("192.0.2.1",)], "ip string")
    old = write_index(tmp_path / "old", {"192.0.2.0/24": HOME})
    new = write_index(tmp_path / "new", {"192.0.2.0/24": BANK})
    before = len(spark.sparkContext.listFiles)
    frames = [ipctx.spark.enrich(frame, "ip", index=i, keep_address=True) for i in (old, new, old)]
    assert len(spark.sparkContext.listFiles) == before + 2
    rows = [frame.collect()[0] for frame in frames]
    assert [row.x_ip.egress for row in rows] == ["residential", "corporate", "residential"]
    assert rows[0].ip == "192.0.2.1"


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        ("address string", "0 columns called 'ip'"),
        ("ip int", "holds int, not text"),
        ("ip string, x_ip string", "already has"),
    ],
)
def test_a_wrong_column_is_refused_on_the_driver(spark, index_file, schema, cause):
    with pytest.raises(ipctx.IpctxError, match=cause):
        ipctx.spark.enrich(spark.createDataFrame([], schema), "ip", index=index_file)
