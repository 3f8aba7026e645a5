"""systemd and spark-submit."""

import re
import sys

import pytest


def test_the_systemd_units(site):
    units = [site.folder / f"dfestimate.{kind}" for kind in ("service", "timer")]
    for unit in units:
        text = (site.deploy / unit.name).read_text()
        text = text.replace("/opt/dfestimate/bin", str(site.scripts))
        unit.write_text(text.replace("/etc/dfestimate/job.yaml", str(site.job)))
    # It only warns of an unknown key, so its output counts too.
    assert "dfestimate" not in site.run("systemd-analyze", "verify", *units)
    settings = dict(re.findall(r"^(\w+)=(.*)", units[0].read_text(), re.MULTILINE))
    site.skew_a_key()
    site.run(*settings["ExecStart"].split(), code=int(settings["SuccessExitStatus"]))
    assert site.status() == "warned"


@pytest.mark.xdist_group("spark")
def test_spark_submit(site):
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
    }
    options = [word for pair in settings.items() for word in ("--conf", "=".join(pair))]
    site.env |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    # Spark sessions of other tests leave these behind in this process.
    for name in ("SPARK_REMOTE", "SPARK_CONNECT_MODE_ENABLED", "SPARK_LOCAL_REMOTE"):
        site.env.pop(name, None)
    site.repeat_an_order()
    entry = site.deploy / "spark_submit.py"
    log = site.run("spark-submit", "--master", "local[2]", *options, entry, site.job, code=1)
    assert site.status() == "failed"
    assert "Finished task" in log
