"""Draws an example, a table and a suite with their true answers, and holds results against it."""

import datetime as dt
import math
import random
import uuid
from dataclasses import dataclass, field, replace
from fractions import Fraction
from numbers import Number

from net import plain
from net.predicates import Predicate, draw_accepted, draw_predicate, draw_rule
from net.tables import draw_referred, draw_table

# So that a verdict from a sample is never wrong by chance.
CONFIDENCE = 1 - 1e-9
COUNTS = ["distinct", "distinct_ratio", "duplicates", "singleton_ratio", "collision_norm"]
OF_NUMBERS = ["sum", "minimum", "maximum"]
OF_TWO_TABLES = ["orphan_ratio", "join_size"]
REFERRING = [*OF_TWO_TABLES, "foreign_key"]
FACTS = ["gaps", "freshness"]
SHARES = {name for name in plain.STATISTICS if name.endswith(("_ratio", "_norm"))}
KEY_FAMILIES = ("integer", "text", "float", "decimal", "date", "timestamp", "binary", "uuid")


@dataclass
class Question:
    statistic: str
    subject: list | Predicate
    where: Predicate | None = None
    by: list = field(default_factory=list)
    latest: str | None = None
    options: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)  # of a check, beside its limits
    limits: dict = field(default_factory=dict)
    truths: dict = field(default_factory=dict)  # by group; without `by`, the one group is ()
    slack: float = 0  # what rounding may do to the value

    @property
    def argument(self):
        return self.subject.sql if isinstance(self.subject, Predicate) else self.subject

    def check(self):
        own = {self.statistic: self.argument or "*", "where": self.where and self.where.sql}
        own |= {"by": self.by, "latest": self.latest}
        unit = self.statistic == "freshness"
        limits = {key: f"{limit:.3f}s" if unit else limit for key, limit in self.limits.items()}
        if self.statistic in plain.ROW_CHECKS:
            limits = {"max_rows": limits["max"]} if limits else {}
        return {key: value for key, value in own.items() if value} | limits | self.keys

    def passes(self):
        low = self.limits.get("min", -math.inf)
        strict = self.statistic in ("unique", *plain.ROW_CHECKS)
        high = self.limits.get("max", 0 if strict else math.inf)
        return all(low <= truth <= high for truth in self.truths.values())

    def agrees(self, estimate, truth):
        if estimate is not None and not isinstance(estimate.value, Number):
            return False
        if truth != truth or truth in (math.inf, -math.inf):
            return estimate is None or str(float(estimate.value)) == str(truth)
        if estimate is None or not math.isfinite(estimate.value):
            return False
        if estimate.exact:
            return abs(Fraction(estimate.value) - Fraction(truth)) <= self.slack
        return estimate.low - self.slack <= float(truth) <= estimate.high + self.slack

    def __str__(self):
        truths = self.truths if self.by else self.truths[()]
        return f"{self.check() | self.options}, which is truly {str(truths)[:300]}"


class Example:
    """Any statistics, with filters and groups, as checks and as calls."""

    most_rows, other_columns = math.inf, 6

    def __init__(self, seed, lacks=frozenset()):
        self.seed, self.rng, self.lacks = seed, random.Random(seed), lacks
        self.table = draw_table(self.rng, lacks, self.most_rows, self.other_columns)
        keys = [name for name in self.table.named(*KEY_FAMILIES) if name in self.table.columns]
        compound = [["invoice", "line"], self.rng.sample(keys, 2)]
        self.key = self.rng.choice([["id"], ["invoice"], *compound, [self.rng.choice(keys)]])
        self.referred = draw_referred(self.rng, self.table, self.key, lacks)
        self.referred_key = [f"r_{name}" for name in self.key]
        self.checks = [self._limited(self._answered(each)) for each in self.draw_checks()]
        self.calls = [self._answered(each) for each in self.draw_calls()]

    def draw_checks(self):
        usual = ["unique", "unique", "orphan_ratio", *["null_ratio", *["match_ratio"] * 3] * 2]
        drawn = self.rng.choices([*plain.STATISTICS, *usual, "expect", "expect"], k=28)
        return [self._question(name, is_check=True) for name in drawn]

    def draw_calls(self):
        methods = ["row_count", "null_ratio", "match_ratio", *COUNTS, *OF_NUMBERS, *OF_TWO_TABLES]
        return [self._question(name, is_check=False) for name in self.rng.sample(methods, 5)]

    def _subject(self, statistic):
        rng, table = self.rng, self.table
        if statistic in ("match_ratio", "expect"):
            return draw_predicate(rng, table)
        if statistic in ("not_null", "accepted_values"):
            listable = table.named("integer", "text", "float", "boolean")
            return [rng.choice([*table.families] if statistic == "not_null" else listable)]
        if statistic in OF_NUMBERS:
            return [rng.choice(table.named("integer", "float", "decimal"))]
        if statistic in FACTS:
            numbers = ["invoice", "line"] if statistic == "gaps" else []
            return [rng.choice([*table.named("day", "timestamp"), "noted", *numbers])]
        if statistic in ("row_count", *REFERRING):
            return self.key if statistic in REFERRING else []
        anyhow = [rng.sample([*table.families], size) for size in (1, 1, 1, 2, 3)]
        keys = [["id"], ["invoice", "line"], ["id"], ["invoice", "line"], ["line", "invoice"]]
        return rng.choice(anyhow + keys * (3 if statistic in ("unique", "duplicates") else 0))

    def _question(self, statistic, is_check):
        rng, table = self.rng, self.table
        question = Question(statistic, self._subject(statistic))
        if is_check and statistic not in FACTS and rng.random() < 0.15:
            question.latest = rng.choice(["day", "noted", *table.named("day", "timestamp")])
        if rng.random() < 0.4:
            question.where = draw_predicate(rng, table)
        if statistic not in (*FACTS, *REFERRING) and rng.random() < (0.2 if is_check else 0.6):
            families = ["text"] if "typed" in self.lacks else [*KEY_FAMILIES, "boolean"]
            few = [name for name in table.named(*families) if len({*table.present(name)}) < 400]
            question.by = rng.choice([["shop"], ["day"], ["shop", "day"], [rng.choice(few)]])
        if statistic == "accepted_values":
            question.keys["values"] = draw_accepted(rng, table, *question.subject)
        if statistic == "distinct" and not is_check:
            question.options["dropna"] = rng.random() < 0.5
        return question

    def _answered(self, question):
        statistic, table, rows = question.statistic, self.table, self.table.rows
        if question.latest:
            rows = plain.newest(rows, question.latest)
        if question.where:
            rows = [row for row in rows if question.where.holds(row)]
        options = question.options | question.keys
        if statistic in REFERRING:
            options["others"] = plain.counts(self.referred.rows, self.referred_key)
        question.truths = {
            group: plain.STATISTICS[statistic](members, question.subject, **options)
            for group, members in (
                plain.groups(rows, question.by) if question.by else {(): rows}
            ).items()
        }
        if statistic in SHARES or statistic == "freshness":
            question.slack = 1e-12 if statistic in SHARES else 1e-6
        elif statistic == "sum" and table.families[question.subject[0]] == "float":
            sizes = map(abs, plain.present(rows, question.subject))
            question.slack = 1e-11 * sum(filter(math.isfinite, sizes))
        elif statistic in OF_NUMBERS and "typed" in self.lacks:
            # A CSV holds a float's shortest digits, which may be read as a decimal.
            floats = [v for v in question.truths.values() if isinstance(v, float)]
            question.slack = max(map(math.ulp, filter(math.isfinite, floats)), default=0)
        return question

    def _limited(self, question):
        """Limits that hug the truth, that just miss it, or that users write."""
        statistic, form = question.statistic, self.rng.choice(["hug", "hug", "miss", "usual"])
        truths = [float(truth) for truth in question.truths.values() if math.isfinite(truth)] or [0]
        low, high = min(truths), max(truths)
        margin = max(4 * question.slack, 1e-14 * max(-low, high), 1e-9)
        usual = {"match_ratio": {"min": 1}} | {
            name: {"max": 0} for name in ("null_ratio", "orphan_ratio", "duplicates", "gaps")
        }
        if statistic in plain.ROW_CHECKS:
            most = {"hug": int(high), "miss": max(int(high) - 1, 0)}
            question.limits = {"max": most[form]} if form in most else {}
        elif statistic == "freshness":
            question.limits = {"max": round(max(high + self.rng.choice([-1, 1]), 1), 3)}
        elif statistic in usual and (form == "usual" or self.rng.random() < 0.5):
            question.limits = usual[statistic]
        elif form == "miss" and high > margin and statistic != "unique":
            question.limits = {"max": high - margin}
        elif statistic != "unique":
            least = -math.inf if statistic in OF_NUMBERS else 0
            most = 1 if statistic in SHARES else math.inf
            question.limits = {"min": max(low - margin, least), "max": min(high + margin, most)}
        return question

    def suite(self, referred, questions=None):
        references = {"references": {"table": referred, "columns": self.referred_key}}
        return [
            {"name": f"check {number}", **question.check()}
            | (references if question.statistic in REFERRING else {})
            for number, question in enumerate(questions or self.checks)
        ]

    def faults_of_report(self, report, questions=None):
        for question, result in zip(questions or self.checks, report, strict=True):
            truths = list(question.truths.values())
            verdicts = ["passed" if question.passes() else "failed"]
            if any(truth != truth for truth in truths):
                # Only the value is known here: the manual leaves the verdict on no value open.
                verdicts = ["passed", "failed"]
            right = not truths or any(question.agrees(result.estimate, each) for each in truths)
            if result.status not in verdicts or not right:
                yield f"{question}: {result.status}, {result.estimate!r}: {result.message}"

    def faults_of_checks(self, table, referred, questions=None):
        options = {"as_of": plain.AS_OF, "confidence": CONFIDENCE, "seed": self.seed}
        try:
            report = table.check(self.suite(referred, questions), **options)
        except Exception as error:
            if questions:
                return [f"{questions[0]}: {error!r}"]
            alone = [self.faults_of_checks(table, referred, [each]) for each in self.checks]
            return [fault for faults in alone for fault in faults] or [f"the suite: {error!r}"]
        return list(self.faults_of_report(report, questions))

    def faults_of_calls(self, table, referred):
        for question in self.calls:
            try:
                found = self._call(question, table, referred)
            except Exception as error:
                yield f"the call {question}: {error!r}"
                continue
            truths = {_spelt(group): truth for group, truth in question.truths.items()}
            if found.keys() != truths.keys():
                yield f"the call {question}: the groups {str(list(found))[:300]}"
                continue
            for group, estimate in found.items():
                if not (estimate.exact and question.agrees(estimate, truths[group])):
                    yield f"the call {question}: {estimate!r} {group or ''}"
                    break

    def _call(self, question, table, referred):
        table = table.where(question.where.sql) if question.where else table
        method = getattr(table.by(question.by) if question.by else table, question.statistic)
        others = [referred, self.referred_key] if question.statistic in OF_TWO_TABLES else []
        if question.statistic == "row_count":
            found = method()
        else:
            found = method(question.argument, *others, rtol=0, seed=self.seed, **question.options)
        if not question.by:
            return {(): found}
        return {_spelt(g if question.by[1:] else (g,)): each for g, each in found.items()}


class KeysExample(Example):
    """Only keys, on a small table, since few tables have just the order that a shortcut needs."""

    most_rows, other_columns = 60, 0

    def draw_checks(self):
        keys = self.rng.choice([[["id"]], [["invoice", "line"]], [["id"], ["invoice", "line"]]])
        own = [Question(self.rng.choice(["unique", "unique", "duplicates"]), key) for key in keys]
        return [*own, Question(self.rng.choice(["orphan_ratio", *REFERRING]), self.key)]

    def draw_calls(self):
        return [Question("distinct", self.key)]


class ColumnsExample(Example):
    """Of each column alone, what its footers and dictionaries may settle."""

    most_rows = 300

    def draw_checks(self):
        for name in self.table.families:
            rules = [draw_rule(self.rng, self.table, name) for _ in range(4)]
            yield from (Question("match_ratio", rule) for rule in rules[1:])
            yield Question("expect", draw_rule(self.rng, self.table, name))
            yield Question("row_count", [], where=rules[0])
            yield from (Question(statistic, [name]) for statistic in ("null_ratio", "distinct"))
        for name in self.table.named("integer", "float", "decimal"):
            yield from (Question(statistic, [name]) for statistic in ("minimum", "maximum"))

    def draw_calls(self):
        """Alone, a question has no other's pass to ride in."""
        methods = [each for each in self.checks if each.statistic not in plain.ROW_CHECKS]
        return [replace(each, limits={}) for each in self.rng.sample(methods, 6)]


def _spelt(group):
    """A folder's name and a CSV hold a date as text, and some drivers a UUID."""
    return tuple(str(value) if type(value) in (dt.date, uuid.UUID) else value for value in group)
