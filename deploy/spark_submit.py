"""Runs a job on Spark: spark-submit [OPTIONS] spark_submit.py JOB [OPTIONS OF dfestimate run]

Only the driver needs dfestimate. The exit code is that of `dfestimate run`.
"""

import os
import sys

from pyspark.sql import SparkSession

from dfestimate.jobs.cli import main

if __name__ == "__main__":
    # The job takes this session, which has spark-submit's master and settings.
    os.environ.update(DFESTIMATE_ENGINE="spark", DFESTIMATE_ADDRESS="")
    with SparkSession.builder.appName("dfestimate").getOrCreate():
        code = main(["run", *sys.argv[1:]])
    sys.exit(code)
