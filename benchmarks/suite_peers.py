"""A suite in cuallee and in Deequ, and the Spark 3.5 that Deequ needs."""

import os
import subprocess
import sys
from pathlib import Path

from common import CACHE

DEEQU = "2.0.7-spark-3.5"


def with_cuallee(suite, facts):
    """Each check's failing rows. cuallee has no check of a reference."""
    from cuallee import Check

    check = Check()
    for name in suite.not_null:
        check.is_complete(name)
    for rule in suite.rules:
        check.satisfies(suite.key[0], f"NOT ({rule.broken_sql()})")
    check.are_unique(suite.key)
    return [row.violations for row in sorted(check.validate(facts).collect())]


def deequ_jar():
    path = CACHE / f"deequ-{DEEQU}.jar"
    if not path.exists():
        options = [f"-Dartifact=com.amazon.deequ:deequ:{DEEQU}", f"-DoutputDirectory={CACHE}"]
        subprocess.run(["mvn", "--quiet", "dependency:copy", *options], cwd=CACHE, check=True)
    return path


def under_spark_3():
    """Environment variables under which Python imports a PySpark 3.5 of its own."""
    folder = CACHE / "pyspark-3.5"
    if not (folder / "pyspark").exists():
        install = [Path(sys.executable).with_name("uv"), "pip", "install", "--quiet"]
        options = ["--python", sys.executable, "--target", folder, "pyspark==3.5.*"]
        subprocess.run([*install, *options], check=True)
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    own = {"PYTHONPATH": os.pathsep.join(paths), "SPARK_HOME": str(folder / "pyspark")}
    return os.environ | own


def _call(target, method, *arguments):
    """Call a Scala method through Py4J, which does not fill in its default arguments."""
    known = dir(target)
    while (default := f"{method}$default${len(arguments) + 1}") in known:
        arguments += (getattr(target, default)(),)
    return getattr(target, method)(*arguments)


def with_deequ(suite, facts, referred):
    """Whether each check fails."""
    jvm = facts.sparkSession._jvm
    deequ, sequence = jvm.com.amazon.deequ, jvm.PythonUtils.toSeq
    is_one = deequ.checks.Check.IsOne()
    check = deequ.checks.Check(deequ.checks.CheckLevel.Error(), "suite", sequence([]))
    for name in suite.not_null:
        check = _call(check, "isComplete", name)
    for number, rule in enumerate(suite.rules):
        check = _call(check, "satisfies", rule.sql, f"rule {number}")
        check = check.where(rule.where) if rule.where else check
    check = check.hasUniqueness(sequence(suite.key), is_one)
    run = deequ.VerificationSuite().onData(facts._jdf).addCheck(check).run()
    results = run.checkResults().apply(check).constraintResults()
    results = [results.apply(number) for number in range(results.size())]
    # Deequ also calls a check failed if it could not compute it.
    assert all(result.metric().get().value().isSuccess() for result in results)
    keys = sequence([suite.foreign_key]), sequence([suite.referred_key])
    subset = deequ.comparison.ReferentialIntegrity.subsetCheck(
        facts._jdf, keys[0], referred._jdf, keys[1], is_one
    )
    failed = [result.status().toString() != "Success" for result in results]
    return [*failed, not subset.toString().startswith("ComparisonSucceeded")]
