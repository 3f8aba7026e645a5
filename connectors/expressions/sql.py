"""A bound expression as SQL. None of the user's text is passed on: literals are written anew."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ...estimators.errors import OptionError
from .casts import EXACT, EXACT_FLOATS, NUMBER, TIME, TRUTHS, Target
from .intervals import DAY
from .literals import HAS_OFFSET, literal_of
from .patterns import ESCAPE, respell_like, respell_regex
from .times import PARTS
from .tree import COMPARISONS, FLOATS, MARKS, TEXTS, TIMES, Call, Family, Literal, Node, Ref

REFUSED = "dfestimate_bad_cast"
"""In the error that an engine raises for a strict cast."""

_STANDARD = {
    **{op: f"({{0}} {op} {{1}})" for op in (*COMPARISONS, "+", "-", "*")},
    **{op: f"{op}({{0}})" for op in ("abs", "lower", "upper", "length", "trim")},
    **{op: f"CAST(EXTRACT({op} FROM {{0}}) AS INTEGER)" for op in PARTS},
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
    "||": "({0} || {1})",
    "round": "round({0}, {1})",
    "single": "CAST({0} AS REAL)",
    "size": "array_length({0})",
    "days": f"CAST({{0}} / {DAY} AS BIGINT)",
    "add months": "({0} + {1} * INTERVAL '1' MONTH)",
    **dict.fromkeys(MARKS, "{0}"),
    # Steps that no node names.
    "integer": "CAST({0} AS BIGINT)",
    "trunc": "trunc({0})",
    "date text": "CAST({0} AS TEXT)",
    "mixed text": "{0}",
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
_LONGEST = 2**25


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
        op, first = node.op, node.args[0].family
        args = [self.write(arg, column) for arg in node.args[: 1 if op == "cast" else None]]
        if sum(map(len, args)) > _LONGEST:
            raise OptionError("CAST and round repeat their operand in SQL, and nest too deep here")
        if op == "cast" and isinstance(target := node.args[1], Literal):
            return self._cast(args[0], first, target.value)
        if op == "round" and isinstance(places := node.args[1], Literal):
            return self._round(args[0], first, places.value)
        if op in ("case", "coalesce", "||"):
            return self._joined(node, args)
        if op == "double":
            return self._doubles(node, args)[0]
        if op == "text" and first is Family.DATE:
            return self.step("date text", *args)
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
            test = self._match("regex", args[0], HAS_OFFSET)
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

    def _joined(self, node: Call, args: list[str]) -> str:
        for place, arg in enumerate(node.args):
            args[place] = (
                self.step("mixed text", args[place]) if arg.family in TEXTS else args[place]
            )
        if node.op == "case":
            return _case(*args)
        return f"coalesce({', '.join(args)})" if node.op == "coalesce" else self.step("||", *args)

    def _round(self, number: str, family: Family | None, places: int) -> str:
        if "round any" in self.templates:
            return self.step("round any", number, str(places))
        if family not in FLOATS:
            wide = self.step("wide", number) if family is Family.INTEGER else number
            return self.step("round", wide, str(places))
        # Engines round floats in three ways. These steps give the same bits on all of them.
        unit = self.literal(literal_of(10.0 ** abs(places)))
        up, down = ("*", "/") if places >= 0 else ("/", "*")
        below = self.step("double", f"floor(abs({number}) {up} {unit})")
        half = f"({below} + 0.5e0) {down} {unit}"
        size = f"({below} + {_case(f'abs({number}) >= {half}', '1', '0')}) {down} {unit}"
        small = f"abs({number}) < {EXACT_FLOATS / 10.0**places:.17e}"
        return _case(small, f"sign({number}) * ({size}) + 0e0", number)

    def _cast(self, value: str, family: Family | None, target: Target) -> str:
        if "cast any" in self.templates:
            facts = (target.family.name, str(target.limit), str(target.scale), str(target.strict))
            return self.step("cast any", value, *map(self.text, facts))
        if family in TEXTS:
            result = self._parsed(self.step("trim", value), target)
        else:
            result = self._fitted(value, family, target)
        if not target.strict:
            return result
        refusal = _case(f"{value} IS NULL", "NULL", self.step("refuse", value), result, "NULL")
        return f"coalesce({result}, {refusal})"

    def _parsed(self, text: str, target: Target) -> str:
        """NULL for text that spells no such value."""
        if target.family is Family.BOOLEAN:
            word = self.step("equal text", f"lower({text})")
            true, false = (", ".join(map(self.text, TRUTHS[truth])) for truth in (True, False))
            return _case(f"{word} IN ({true})", "TRUE", f"{word} IN ({false})", "FALSE", "NULL")
        if target.family in TIMES:
            return _case(self._match("regex", text, TIME), text, "NULL")
        number, double = self._match("regex", text, NUMBER), self.step("double", text)
        if target.family is Family.FLOAT:
            return _case(number, double, "NULL")
        exact = self._fitted(f"CAST({text} AS DECIMAL(38, 18))", Family.DECIMAL, target)
        inexact = self._fitted(double, Family.FLOAT, target)
        return _case(self._match("regex", text, EXACT), exact, number, inexact, "NULL")

    def _fitted(self, number: str, family: Family | None, target: Target) -> str:
        """NULL for a number that is out of the target's range."""
        floating = family in FLOATS
        limit = self.literal(literal_of(float(target.limit) if floating else target.limit))
        number = self.step("double", number) if floating else number
        if target.family is Family.INTEGER:
            cut = number if family is Family.INTEGER else self.step("trunc", number)
            return _case(
                f"{cut} >= -{limit} AND {cut} < {limit}", self.step("integer", cut), "NULL"
            )
        kind = f"DECIMAL({len(str(target.limit)) - 1 + target.scale}, {target.scale})"
        if floating:
            # By way of text, since not every engine starts from a float's shortest digits.
            digits = self.step("text", self._round(number, family, target.scale))
            exact = self.literal(literal_of(target.float_limit))
            return _case(f"abs({number}) < {exact}", f"CAST({digits} AS {kind})", "NULL")
        near = number if family is Family.INTEGER else self.step("round", number, f"{target.scale}")
        return _case(f"{near} > -{limit} AND {near} < {limit}", f"CAST({near} AS {kind})", "NULL")

    def _doubles(self, node: Call, args: list[str]) -> list[str]:
        steps = ("nearest double" if a.family is Family.DECIMAL else "double" for a in node.args)
        return list(map(self.step, steps, args))


def _case(*parts: str) -> str:
    """Conditions and results by turns, then the ELSE."""
    branches = map("WHEN {} THEN {}".format, parts[:-1:2], parts[1::2])
    return f"(CASE {' '.join(branches)} ELSE {parts[-1]} END)"


def balanced(word: str, terms: list[str]) -> str:
    """A long chain would pass the engines' limits on depth."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return f"({balanced(word, terms[:half])} {word} {balanced(word, terms[half:])})"
