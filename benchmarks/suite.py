"""A suite of checks beside the best hand-written queries, on TPC-H and on a real table.

Name cases to run only those. The ratio is the peer's time over ours, so above 1 we are faster.
"""

import argparse
import json
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import duckdb
import psutil
from common import print_table, q_error
from suite_checks import SUITES, for_pandas, shuffled
from suite_peers import deequ_jar, under_spark_3, with_cuallee, with_deequ
from writers import session

import dfestimate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

HEADER = ["Table", "Case", "Peer", "Peer, s", "Ours, s", "Ratio", "CPU ratio", "Passes", "Notes"]
# TPC-H has 6M rows for each unit.
PARQUET_SCALE, FRAME_SCALE, DATABASE_SCALE = 2, 0.5, 0.25

SPARK_3 = version("pyspark").startswith("3.5.")

servers = ExitStack()


def cpu_seconds():
    """Of this process, and of the JVM and the servers that it started."""
    total, own = 0, psutil.Process()
    for process in (own, *own.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def race(ours, peers, repeats):
    """Warm each call up, then time them in turns. Give each one's best (seconds, CPU, result)."""
    calls = [ours, *peers]
    runs = [[] for _ in calls]
    for _ in range(1 + repeats):
        for call, times in zip(calls, runs, strict=True):
            cpu, start = cpu_seconds(), time.perf_counter()
            result = call()
            times.append((time.perf_counter() - start, cpu_seconds() - cpu, result))
    return [min(times[1:], key=lambda run: run[0]) for times in runs]


def figures(ours, peer):
    return (
        f"{peer[0]:.2f}",
        f"{ours[0]:.2f}",
        f"{peer[0] / ours[0]:.2f}",
        f"{peer[1] / ours[1]:.2f}",
    )


def assert_same(report, failing):
    """The verdicts follow the peer's, and exact values its counts of failing rows, if it counts."""
    for result, count in zip(report, failing, strict=True):
        assert result.status == ("failed" if count else "passed"), (result, count)
        found = result.estimate
        if found.exact and not isinstance(count, bool):
            share = 1 - found.value if result.name.startswith("match_ratio") else found.value
            rows = share if result.name.startswith("unique") else round(share * found.rows)
            assert rows == count, (result, count)


def beside(case, peer, ours, ways, repeats):
    """A row of the table: our check beside the fastest of the peer's ways."""
    ours, *theirs = race(ours, ways, repeats)
    for _, _, failing in theirs:
        assert_same(ours[2], failing)
    best = min(theirs, key=lambda run: run[0])
    notes = f"{len(best[2])} checks, {sum(map(bool, best[2]))} fail"
    return case, peer, *figures(ours, best), ours[2].passes, notes


def answers(run, queries):
    return [int(count) for query in queries for count in run(query)]


def parquet(suite, repeats, case="Parquet", arrange=Path):
    facts, referred = (arrange(Path(path)) for path in suite.files(PARQUET_SCALE))

    def by_hand():
        # A connection of its own, as a nightly job has: DuckDB keeps the bytes that it has read.
        with duckdb.connect() as connection:
            connection.read_parquet(str(facts)).create_view("facts")
            connection.read_parquet(str(referred)).create_view("referred")
            return answers(lambda query: connection.execute(query).fetchone(), suite.queries())

    def ours():
        return dfestimate.estimate(facts).check(suite.checks(str(referred)))

    yield beside(case, "DuckDB", ours, [by_hand], repeats)


@cache
def spark_session():
    return servers.enter_context(session(*[deequ_jar()] if SPARK_3 else []))


def spark_frames(suite):
    facts, referred = (spark_session().read.parquet(str(path)) for path in suite.files(FRAME_SCALE))
    return facts.where(suite.keep.sql).selectExpr("*", f"{suite.net} AS net"), referred


def spark(suite, repeats):
    suite, (facts, referred) = suite.computed(), spark_frames(suite)
    facts.createOrReplaceTempView("facts")
    referred.createOrReplaceTempView("referred")
    by_hand = partial(answers, lambda query: spark_session().sql(query).collect()[0])
    ours = partial(facts.estimate.check, suite.checks(referred))
    yield beside("Spark frame", "Spark SQL", ours, [partial(by_hand, suite.queries())], repeats)


def cuallee(suite, repeats):
    suite, (facts, _) = suite.computed(), spark_frames(suite)
    ours, peer = partial(facts.estimate.check, suite.checks()), partial(with_cuallee, suite, facts)
    yield beside("Spark frame, no reference", "cuallee", ours, [peer], repeats)


def deequ(suite, repeats):
    if not SPARK_3:
        options = ["deequ", "--table", suite.name, "--repeats", str(repeats), "--json"]
        command = [sys.executable, __file__, *options]
        printed = subprocess.check_output(command, env=under_spark_3())
        yield from (row[1:] for row in json.loads(printed.splitlines()[-1]))
        return
    suite, (facts, referred) = suite.computed(), spark_frames(suite)
    ours = partial(facts.estimate.check, suite.checks(referred))
    peer = partial(with_deequ, suite, facts, referred)
    yield beside("Spark 3.5 frame", "Deequ", ours, [peer], repeats)


def bare_sample(frame, name, rate):
    """The floor: the fingerprint of a sample in one shuffle, with no count of the rows."""
    drawn = frame.selectExpr(f"xxhash64({name}) AS k").sample(rate, seed=1).repartition(1)
    return drawn.groupBy("k").count().groupBy("count").count().collect()


def distinct(suite, repeats):
    facts, _ = spark_frames(suite)
    for name in suite.counted:

        def count(expression):
            return facts.selectExpr(expression).collect()[0][0]

        truth = count(f"count(DISTINCT {name})")
        sketch = partial(count, f"approx_count_distinct({name})")
        estimate = partial(facts.estimate.distinct, name, seed=1)
        drawn = estimate()
        floor = partial(bare_sample, facts, name, drawn.sampled_rows / drawn.rows)
        ours, peer, floor = race(estimate, [sketch, floor], repeats)
        notes = f"q-error {q_error(ours[2].value, truth):.3f}, its {q_error(peer[2], truth):.3f}"
        notes += f"; a bare sample {peer[0] / floor[0]:.2f}x"
        yield f"Spark distinct({name})", "approx_count_distinct", *figures(ours, peer), "", notes


def postgres(suite, repeats):
    import pyarrow.parquet as pq
    from engines.databases import create_table, postgres_server

    from dfestimate.connectors.sql.urls import open_engine

    with postgres_server() as url:
        engine = open_engine(url)
        for name, path in zip(("facts", "referred"), suite.files(DATABASE_SCALE), strict=True):
            schema = duckdb.read_parquet(str(path)).limit(0).to_arrow_table().schema
            create_table(url, pq.read_table(path).cast(schema), name)
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.exec_driver_sql("VACUUM ANALYZE")

        def by_hand(memory, jit):
            with engine.begin() as connection:
                connection.exec_driver_sql(f"SET LOCAL work_mem = '{memory}'")
                connection.exec_driver_sql(f"SET LOCAL jit = {jit}")
                return answers(lambda q: connection.exec_driver_sql(q).one(), suite.queries())

        def ours():
            other = dfestimate.estimate(url, "referred")
            return dfestimate.estimate(url, "facts").check(suite.checks(other))

        # With stock settings, and with the memory that we ask for.
        ways = [partial(by_hand, "4MB", "on"), partial(by_hand, "64MB", "off")]
        yield beside("PostgreSQL", "SQL", ours, ways, repeats)


def dask_frame(suite, repeats):
    import dask
    import dask.dataframe as dd

    paths = [for_pandas(Path(path)) for path in suite.files(FRAME_SCALE)]
    facts, referred = (dd.read_parquet(path, split_row_groups=4) for path in paths)
    facts = facts[suite.keep.holds(facts)]
    facts, suite = facts.assign(net=suite.net_of(facts)), suite.computed()

    def shuffling(keys):
        return keys.shape[0] - keys.drop_duplicates().shape[0]

    def gathering(keys):
        return keys.repartition(npartitions=1).map_partitions(lambda t: t.duplicated()).sum()

    def by_hand(duplicates):
        counts = facts.map_partitions(suite.failing_rows, meta=suite.failing_rows(facts._meta))
        keys = facts[suite.key]
        surplus = duplicates(keys)
        known = referred[[suite.referred_key]].repartition(npartitions=1)
        matched = facts[[suite.foreign_key]].merge(
            known, how="leftsemi", left_on=suite.foreign_key, right_on=suite.referred_key
        )
        counts, *others = dask.compute(counts.sum(), surplus, keys.shape[0] - matched.shape[0])
        return [*counts, *others]

    ours = partial(facts.estimate.check, suite.checks(referred))
    # Gathering the keys in one task does not scale, but is faster at this size.
    ways = [partial(by_hand, shuffling), partial(by_hand, gathering)]
    yield beside("Dask frame", "dask.compute", ours, ways, repeats)


CASES = {
    "parquet": parquet,
    "shuffled": partial(parquet, case="Parquet, shuffled", arrange=shuffled),
    "postgres": postgres,
    "dask": dask_frame,
    "spark": spark,
    "cuallee": cuallee,
    "deequ": deequ,
    "distinct": distinct,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--table", choices=SUITES, help="only this table")
    parser.add_argument("--repeats", type=int, default=3, help="timed calls after the warm-up")
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no case {', '.join(sorted(unknown))}; choose from {', '.join(CASES)}")
    rows = []
    with servers:
        for case in options.cases or CASES:
            for table in [options.table] if options.table else SUITES:
                for row in CASES[case](SUITES[table], options.repeats):
                    rows.append((table, *row))
                    print(*rows[-1], sep=" | ", file=sys.stderr)
    if options.json:
        print(json.dumps(rows))
    else:
        print_table(HEADER, rows)


if __name__ == "__main__":
    main()
