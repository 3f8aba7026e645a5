"""Breaks each aggregate's merge in one place at a time, and sees whether a test notices."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import print_table

ROOT = Path(__file__).parents[1]
TESTS = ["tests/kernels/test_aggregates.py", "tests/kernels/test_merge.py"]
# By file of connectors/: the text that is there, and what replaces it.
MUTANTS = {
    "aggregates/moments.py": [
        ("b.m2 + between", "b.m2"),
        ("b.m3 + skew", "b.m3"),
        ("(share_a - share_b)", "(share_b - share_a)"),
        ("a.mean + gap * share_b", "a.mean + gap * share_a"),
        ("min(a.minimum, b.minimum)", "a.minimum"),
        ("max(a.maximum, b.maximum)", "b.maximum"),
        ("size=a.size + b.size,", "size=a.size,"),
        ("sum(part.missing for", "max(part.missing for"),
        ("sum(part.negative_infinities for", "max(part.negative_infinities for"),
        ("infinities[places] += own", "infinities[places] = own"),
    ],
    "aggregates/rows.py": [
        ("[[rate / own] for", "[[1] for"),
        ("rows = sum(sample.rows", "rows = max(sample.rows"),
    ],
    "aggregates/ends.py": [
        ("ends.sort()", "pass"),
        ("sum(state.missing for", "max(state.missing for"),
    ],
    "aggregates/ranks.py": [
        ("_thinned(state, rate, rng) for", "state for"),
        ("sum(state.missing for", "max(state.missing for"),
        ("int(rng.binomial(state.missing, rate / state.rate))", "state.missing"),
    ],
    "local/sketches/bins.py": [
        ("max(bins.shift for", "min(bins.shift for"),
        ("np.maximum.accumulate(greatest[order])", "greatest[order]"),
        ("np.add.reduceat", "np.maximum.reduceat"),
    ],
    "aggregates/spread.py": [
        ("parts.m2 + between", "parts.m2"),
        ("origin + mean", "origin"),
        ("sum(missing)", "max(missing)"),
    ],
    "aggregates/value_counts.py": [
        ("self._at_rate(state, rate, rng) for", "state for"),
        ("sum(state.missing for", "max(state.missing for"),
        ("int(rng.binomial(dropped, share))", "dropped"),
        ("any(state.hashed for", "all(not state.hashed for"),
    ],
    "aggregates/value_set.py": [
        ("[state.sketch for state in states]", "[states[0].sketch]"),
        ("missing=sum(state.missing for", "missing=max(state.missing for"),
    ],
    "aggregates/exact_counts.py": [
        ("runs += [merged(short)] if short else []", "runs += short[:1]"),
        ("rows=0, missing=0) for", "rows=0) for"),
        ("added(each.counts for each in results)", "results[-1].counts"),
        ("missing=sum(state.missing for", "missing=max(state.missing for"),
    ],
    "aggregates/group_counts.py": [
        ("own[place].append(sketch)\n                highest", "highest"),
        ("sketch.threshold - 1)", "0)"),
    ],
    "aggregates/keys.py": [
        ("_firsts(hashes[drawn], counts[drawn])", "_firsts(hashes[drawn], None)"),
        ("rng.binomial(s.missing, rate / s.rate)", "s.missing"),
    ],
    "aggregates/draws.py": [("np.add.reduceat", "np.maximum.reduceat")],
    "local/groups.py": [
        ("rows[groups] += state.rows", "rows[groups] = state.rows"),
        ("missing[groups] += state.missing", "missing[groups] = state.missing"),
    ],
    "local/sketches/runs.py": [("+= run.rows[repeated] - 1", "= run.rows[repeated]")],
    "local/sketches/bottom_k.py": [
        ("merged(runs, rows)", "merged(runs[:1], rows)"),
        ("threshold = min(sketch.threshold", "threshold = max(sketch.threshold"),
    ],
}


def survives(package, file=None, old="", new=""):
    path = package / "connectors" / (file or "plan.py")
    original = path.read_text()
    assert old in original, f"{file} no longer has {old!r}"
    path.write_text(original.replace(old, new))
    command = [sys.executable, "-B", "-m", "pytest", "-xq", *TESTS]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True)
    path.write_text(original)
    return done.returncode == 0


def main():
    with tempfile.TemporaryDirectory() as folder:
        package, stale = Path(folder, "dfestimate"), shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "api", package, ignore=stale)
        for layer in ("connectors", "estimators", "jobs"):
            shutil.copytree(ROOT / layer, package / layer, ignore=stale)
        assert survives(package), "the tests fail without a mutant"
        mutants = [(file, *change) for file, changes in MUTANTS.items() for change in changes]
        alive = [mutant for mutant in mutants if survives(package, *mutant)]
    print(f"{len(mutants) - len(alive)} of {len(mutants)} mutants are caught\n")
    if alive:
        print_table(["File", "Text", "Mutant that lives"], alive)
    raise SystemExit(bool(alive))


if __name__ == "__main__":
    main()
