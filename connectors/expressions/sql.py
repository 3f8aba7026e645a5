"""A bound expression as SQL. None of the user's text is passed on: literals are written anew."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ...estimators.errors import OptionError
from .patterns import ESCAPE, respell_like, respell_regex
from .tree import COMPARISONS, FLOATS, TEXTS, Call, Family, Literal, Node, Ref

_STANDARD = {
    **{op: f"({{0}} {op} {{1}})" for op in (*COMPARISONS, "+", "-", "*")},
    **{op: f"{op}({{0}})" for op in ("abs", "lower", "upper", "length", "trim")},
    **{op: f"CAST(EXTRACT({op} FROM {{0}}) AS INTEGER)" for op in ("year", "month", "day")},
    "/": "({0} / NULLIF({1}, 0))",
    "%": "({0} % NULLIF({1}, 0))",
    "not": "(NOT {0})",
    "isnull": "({0} IS NULL)",
    "when": "CASE WHEN {0} THEN TRUE END",
    "like": f"({{0}} LIKE {{1}} ESCAPE '{ESCAPE}')",
    "substr": "substr({0}, {1}, {2})",
    "date": "CAST({0} AS DATE)",
    "text": "CAST({0} AS TEXT)",
    "timestamp": "CAST({0} AS TIMESTAMP)",
    "local": "(({0} AT TIME ZONE 'UTC') AT TIME ZONE {1})",
    "number": "CAST({0} AS DECIMAL(38, 9))",
    "epoch": "(TIMESTAMP '1970-01-01 00:00:00' + floor({0}) * INTERVAL '1' SECOND)",
    "clocked": "(position(':' IN {0}) > 0)",
    "respell": "CASE WHEN position(':' IN {0}) > 0 THEN regexp_replace({0}, {1}, {2}) ELSE {0} END",
    # Steps that no node names.
    "zoned": "CAST({0} AS TIMESTAMPTZ)",
    "utc": "({0} AT TIME ZONE 'UTC')",
    "double": "CAST({0} AS DOUBLE)",
    "wide": "CAST({0} AS BIGINT)",
    "hex": "lower(hex({0}))",
    "no NaN": "NULLIF({0}, 'NaN')",
    **dict.fromkeys(("exact decimal", "exact integer", "decimal literal"), "{0}"),
    **dict.fromkeys(("plain text", "equal text", "ordered text", "ordered boolean"), "{0}"),
    "binary literal": "X'{0}'",
    "date literal": "DATE '{0}'",
    "timestamp literal": "TIMESTAMP '{0}'",
    "instant literal": "TIMESTAMPTZ '{0}+00:00'",
}
_ARITHMETIC = ("+", "-", "*", "/", "%", "abs")
_HAS_OFFSET = ":.*[Z+-]"


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@dataclass(frozen=True)
class Spelling:
    """How an engine writes each step, where it differs from standard SQL."""

    templates: Mapping[str, str] = field(default_factory=dict)
    text: Callable[[str], str] = quoted
    regex_end: str = "$"
    globs: bool = False
    """Its `like` takes a GLOB pattern."""

    def write(self, node: Node, column: Callable[[Ref], str]) -> str:
        """`column` gives a column's SQL, with NULL for NaN."""
        if isinstance(node, Ref):
            return column(node)
        if isinstance(node, Literal):
            return self.literal(node)
        if not isinstance(node, Call):
            raise OptionError(f"a {node.engine} expression needs a frame of that engine")
        op, args = node.op, [self.write(arg, column) for arg in node.args]
        first = node.args[0].family
        if op in ("and", "or"):
            return balanced(op.upper(), args)
        if op == "in" or op in COMPARISONS:
            if first in TEXTS:
                step = "equal text" if op in ("=", "<>", "in") else "ordered text"
                args = [self.step(step, arg) for arg in args]
            elif any(arg.family in FLOATS for arg in node.args):
                args = self._doubles(node, args)
            return f"({args[0]} IN ({', '.join(args[1:])}))" if op == "in" else self.step(op, *args)
        if op in ("like", "regex") and isinstance(pattern := node.args[1], Literal):
            return self._match(op, args[0], pattern.value)
        if op == "timestamp" and first in TEXTS and self.templates.get("zoned") != "":
            zoned = self.step("utc", self.step("zoned", args[0]))
            test = self._match("regex", args[0], _HAS_OFFSET)
            return f"CASE WHEN {test} THEN {zoned} ELSE {self.step(op, *args)} END"
        if op == "digits":
            plain = f"lower(replace({self.step('text', *args)}, '-', ''))"
            return self.step("hex", *args) if first is Family.BINARY else plain
        if op in _ARITHMETIC:
            return self._arithmetic(node, args)
        return self.step("utc" if op == "timestamp" and first is Family.INSTANT else op, *args)

    def step(self, name: str, *args: str) -> str:
        name = name if name in self.templates else name.removeprefix("nearest ")
        template = self.templates.get(name, _STANDARD.get(name))
        if not template:
            raise OptionError("this database cannot find the days of times in another time zone")
        return template.format(*args)

    def literal(self, literal: Literal) -> str:
        value = literal.value
        if value is None and literal.family is Family.BOOLEAN:
            return "(1 = NULL)"
        if value is None or isinstance(value, bool):
            return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, bytes):
            return self.step("binary literal", value.hex())
        if isinstance(value, dt.datetime):
            step = "instant literal" if value.tzinfo else "timestamp literal"
            return self.step(
                step, dt.datetime.isoformat(value.replace(tzinfo=None), " ", "microseconds")
            )
        if isinstance(value, dt.date):
            return self.step("date literal", value.isoformat())
        if isinstance(value, float):
            return self.step("double", f"{value:.17e}")
        if isinstance(value, int) and abs(value) < 2**63:
            return f"({value})"
        return f"({self.step('decimal literal', format(Decimal(value), 'f'))})"

    def _match(self, op: str, value: str, pattern: str) -> str:
        if op == "regex":
            pattern = respell_regex(pattern, self.regex_end)
        elif self.globs:
            pattern = respell_like(pattern, "*", "?", {c: f"[{c}]" for c in "*?["})
        return self.step(op, value, self.text(pattern))

    def _arithmetic(self, node: Call, args: list[str]) -> str:
        if node.family is Family.FLOAT:
            return self.step("no NaN", self.step(node.op, *self._doubles(node, args)))
        for place, arg in enumerate(node.args):
            if arg.family is Family.INTEGER and abs(getattr(arg, "value", 0)) < 2**63:
                args[place] = self.step("wide", args[place])
        result = self.step(node.op, *args)
        return result if node.op == "%" else self.step(f"exact {node.family}", result)

    def _doubles(self, node: Call, args: list[str]) -> list[str]:
        steps = ("nearest double" if a.family is Family.DECIMAL else "double" for a in node.args)
        return list(map(self.step, steps, args))


def balanced(word: str, terms: list[str]) -> str:
    """A long chain would pass the engines' limits on depth."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return f"({balanced(word, terms[:half])} {word} {balanced(word, terms[half:])})"
