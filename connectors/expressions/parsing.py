"""Parses a predicate with sqlglot, and refuses all but the stated subset."""

import datetime as dt
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from sqlglot import TokenType, exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import ParseError, SqlglotError
from sqlglot.tokens import Tokenizer as BaseTokenizer

from ...estimators.errors import OptionError
from .casts import MOST_PLACES, Target
from .literals import literal_of, parse_text
from .patterns import respell_regex, standard_like
from .times import PARTS
from .tree import NULL, TIMES, Call, Family, Literal, Node, Ref

DEEPEST = 40
LONGEST = 1_000_000
_MOST_NODES_PER_CHARACTER = 4

_BINARY: dict[type, str] = {
    **{exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">="},
    **{exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/", exp.Mod: "%"},
}
_UNARY: dict[type, str] = {
    **{exp.Not: "not", exp.Abs: "abs", exp.Date: "date"},
    **{exp.Lower: "lower", exp.Upper: "upper", exp.Length: "length", exp.Trim: "trim"},
    **{exp.Year: "year", exp.Month: "month", exp.Day: "day"},
    exp.ArraySize: "items",
}
_NAMED = {
    **{"hour": "hour", "minute": "minute", "to_date": "date"},
    **dict.fromkeys(("size", "cardinality"), "items"),
}
"""Functions of one argument, which only some versions of sqlglot have a class for."""
_TYPES = {
    **{"TINYINT": Target(Family.INTEGER, 2**7), "SMALLINT": Target(Family.INTEGER, 2**15)},
    **{"INT": Target(Family.INTEGER, 2**31), "BIGINT": Target(Family.INTEGER)},
    "DECIMAL": Target(Family.DECIMAL, 10 ** (38 - MOST_PLACES), None),
    **dict.fromkeys(("FLOAT", "DOUBLE"), Target(Family.FLOAT)),
    **dict.fromkeys(("TEXT", "VARCHAR"), Target(Family.TEXT)),
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMPNTZ", "DATETIME"), Target(Family.TIMESTAMP)),
    **dict.fromkeys(("TIMESTAMPTZ", "TIMESTAMPLTZ"), Target(Family.INSTANT)),
    **{"DATE": Target(Family.DATE), "BOOLEAN": Target(Family.BOOLEAN)},
    "INTERVAL": Target(Family.INTERVAL),
}
_FUNCTIONS = (
    "abs, round, coalesce, nullif, lower, upper, length, trim, substr, regexp_matches, size, "
    "date, year, month, day, hour, minute, date_add, date_sub, datediff and now"
)
_NOW = Call("now", ())
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"|`[^`]*`")


class _Sql(Dialect):
    class Tokenizer(BaseTokenizer):
        IDENTIFIERS = ['"', "`"]  # noqa: RUF012
        KEYWORDS = {**BaseTokenizer.KEYWORDS, "INT8": TokenType.BIGINT}  # noqa: RUF012


class _UnsupportedError(Exception):
    """Holds the node, and why."""


@lru_cache(256)
def parse(text: str) -> Node:
    """Columns are not yet looked up, nor types checked."""
    _check_size(text)
    try:
        with _quiet():
            [tree, *more] = _Sql().parse(text)
        if tree is None or any(more):
            raise OptionError(
                f'a predicate is one condition, such as "amount > 0", not {text[:60]!r}'
            )
        if _expanded(node := _convert(tree, 0), {}) > _MOST_NODES_PER_CHARACTER * len(text):
            raise _refusal(text, 0, "BETWEEN and IN repeat their operand, and nest too deep here")
        return node
    except ParseError as error:
        [first, *_] = error.errors or [{}]
        at = _offset(text, first.get("line", 1), first.get("col", 1)) - len(
            first.get("highlight") or ""
        )
        hint = "; for a regular expression use regexp_matches(column, 'pattern')" * ("~" in text)
        raise _refusal(text, at + 1, f"it does not parse{hint}") from None
    except SqlglotError:
        opened = re.search("['\"`]", _QUOTED.sub(lambda match: " " * len(match[0]), text))
        why = "a quote is not closed" if opened else "it does not parse"
        raise _refusal(text, opened.start() if opened else 0, why) from None
    except RecursionError:
        raise _refusal(text, 0, f"it is nested more than {DEEPEST} deep") from None
    except _UnsupportedError as error:
        refused, why = error.args
        at = next((each.meta["start"] for each in refused.dfs() if "start" in each.meta), 0)
        raise _refusal(text, at, why) from None


def _expanded(node: Node, sizes: dict[int, int]) -> int:
    """Its nodes, once each shared operand is written out. IN may test its own in two types."""
    if id(node) not in sizes:
        args = (*node.args, *node.args[: node.op == "in"]) if isinstance(node, Call) else ()
        sizes[id(node)] = 1 + sum(_expanded(arg, sizes) for arg in args)
    return sizes[id(node)]


def _check_size(text: str) -> None:
    if len(text) > LONGEST or "\0" in text or re.search("[\ud800-\udfff]", text):
        raise OptionError(
            f"a predicate is valid text of at most {LONGEST:,} characters, without NUL"
        )
    depth = 0
    for match in re.finditer(f"{_QUOTED.pattern}|[()]", text):
        if (depth := depth + (match[0] == "(") - (match[0] == ")")) > DEEPEST:
            raise _refusal(text, match.start(), f"it is nested more than {DEEPEST} deep")


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("sqlglot")
    disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = disabled


def _offset(text: str, line: int, column: int) -> int:
    return sum(map(len, text.splitlines(True)[: line - 1])) + column - 1


def _refusal(text: str, at: int, why: str) -> OptionError:
    at = min(max(at, 0), len(text) - 1)
    return OptionError(f"bad predicate at character {at + 1} ({text[at : at + 30]!r}): {why}")


def _convert(node: Any, depth: int) -> Node:
    def inner(child: Any) -> Node:
        return _convert(child, depth + 1)

    if depth > DEEPEST:
        raise _UnsupportedError(node, f"it is nested more than {DEEPEST} deep")
    if node.args.get("negate"):
        node.set("negate", None)
        return Call("not", (inner(node),))
    kind = type(node)
    if kind is exp.Paren:
        return _convert(node.this, depth)
    if kind in (exp.And, exp.Or):
        return Call(node.key, tuple(map(inner, node.flatten())))
    if kind in _BINARY:
        return Call(_BINARY[kind], tuple(map(inner, _only(node, "this", "expression"))))
    if kind is exp.ArraySize and node.expression == exp.Literal.number(1):
        return Call("items", (inner(node.this),))
    if kind in _UNARY:
        return Call(_UNARY[kind], tuple(map(inner, _only(node, "this"))))
    if kind in (exp.Column, exp.Dot):
        return _ref(node)
    if kind is exp.Neg:
        value = inner(node.this)
        if isinstance(value, Literal) and type(value.value) in (int, Decimal, float):
            return literal_of(
                value.value.copy_negate() if value.family is Family.DECIMAL else -value.value
            )
        if isinstance(value, Literal) and value.family is Family.INTERVAL:
            return Literal(value.value * -1, value.family)
        return Call("-", (literal_of(0), value))
    if kind is exp.Between:
        value, low, high = map(inner, _only(node, "this", "low", "high"))
        return Call("and", (Call(">=", (value, low)), Call("<=", (value, high))))
    if kind is exp.Is and type(node.expression) in (exp.Null, exp.Boolean):
        if type(node.expression) is exp.Null:
            return Call("isnull", (inner(node.this),))
        value = inner(node.this) if node.expression.this else Call("not", (inner(node.this),))
        return Call("not", (Call("isnull", (Call("when", (value,)),)),))
    if kind is exp.In:
        value, items = _only(node, "this", "expressions")
        return Call("in", (inner(value), *(_constant(item, depth) for item in items)))
    if kind is exp.DPipe:
        return Call("||", (inner(node.this), inner(node.expression)))
    if kind is exp.Round:
        return Call("round", (inner(node.this), _places(node, depth)))
    if kind in (exp.Cast, exp.TryCast):
        return _cast(node, depth)
    anonymous = kind is exp.Anonymous
    name = node.name.lower() if anonymous else node.key
    given = node.expressions if anonymous else list(node.iter_expressions())
    if name in _NAMED and len(given) == 1:
        return Call(_NAMED[name], (inner(given[0]),))
    found = _choice(node, inner) or _time_call(node, inner) or _text_call(node, depth)
    return found or _literal(node)


def _choice(node: Any, inner: Callable[[Any], Node]) -> Node | None:
    kind = type(node)
    if kind is exp.Coalesce:
        return Call("coalesce", tuple(map(inner, [node.this, *node.expressions])))
    if kind is exp.If and node.args.get("false"):
        return Call("case", tuple(map(inner, _only(node, "this", "true", "false"))))
    if kind is exp.Case:
        args: list[Node] = []
        subject = node.this and inner(node.this)
        for branch in node.args["ifs"]:
            test, result = map(inner, _only(branch, "this", "true"))
            args += [Call("=", (subject, test)) if subject else test, result]
        return Call("case", (*args, inner(node.args.get("default") or exp.Null())))
    if kind not in (exp.Nullif, exp.NullSafeEQ, exp.NullSafeNEQ):
        return None
    equal = Call("=", tuple(map(inner, _only(node, "this", "expression"))))
    if kind is exp.Nullif:
        return Call("case", (equal, NULL, equal.args[0]))
    nulls = tuple(Call("isnull", (side,)) for side in equal.args)
    present = Call("and", (equal, Call("not", (Call("or", nulls),))))
    same = Call("or", (present, Call("and", nulls)))
    return same if kind is exp.NullSafeEQ else Call("not", (same,))


def _time_call(node: Any, inner: Callable[[Any], Node]) -> Node | None:
    kind, name = type(node), node.name.lower() if type(node) is exp.Anonymous else ""
    if kind is exp.CurrentTimestamp or name == "now":
        return None if any(node.iter_expressions()) else _NOW
    if kind is exp.CurrentDate or name == "today":
        return None if any(node.iter_expressions()) else Call("date", (_NOW,))
    if kind is exp.Extract and node.name.lower() in PARTS:
        return Call(node.name.lower(), (inner(node.expression),))
    if name == "date_part" and len(node.expressions) == 2:
        unit, time = node.expressions
        known = unit.is_string and unit.name.lower() in PARTS
        return Call(unit.name.lower(), (inner(time),)) if known else None
    if kind in (exp.DateAdd, exp.DateSub):
        op = "date_add" if kind is exp.DateAdd else "date_sub"
        return Call(op, tuple(map(inner, _only(node, "this", "expression"))))
    if kind is exp.DateDiff:
        if node.args.get("unit"):
            why = "engines count datediff with a unit differently; compare a - b with an INTERVAL"
            raise _UnsupportedError(node, why)
        return Call("-", tuple(Call("date", (inner(x),)) for x in (node.this, node.expression)))
    if kind is not exp.Interval:
        return None
    unit = node.args.get("unit")
    if node.this is None or (unit and type(unit) is not exp.Var):
        raise _UnsupportedError(node, "write an interval as INTERVAL 7 DAY or INTERVAL '7 days'")
    fixed = type(node.this) is exp.Literal
    text = f"{node.name if fixed else 1} {unit.name if unit else ''}"
    interval = _read(node, text, Family.INTERVAL)
    return interval if fixed else Call("*", (inner(node.this), interval))


def _cast(node: Any, depth: int) -> Node:
    node.set("safe", None)
    given, kind = _only(node, "this", "to")
    if (target := _TYPES.get(kind.this.name)) is None or (
        kind.expressions and target.family is not Family.DECIMAL
    ):
        types = "BIGINT, INT, DECIMAL(p, s), DOUBLE, TEXT, BOOLEAN, DATE and TIMESTAMP"
        raise _UnsupportedError(node, f"{kind.sql()[:40]} is not supported; the types are {types}")
    if kind.expressions:
        sizes = [
            int(e.name) if re.fullmatch("[0-9]{1,2}", e.name) else 99 for e in kind.expressions
        ]
        digits, places, *more = [*sizes, 0]
        if more[1:] or not 0 < digits <= 38 or places > min(digits, MOST_PLACES):
            raise _UnsupportedError(
                node, f"a DECIMAL has at most 38 digits and {MOST_PLACES} places"
            )
        target = Target(Family.DECIMAL, 10 ** (digits - places), places)
    value, family, strict = _convert(given, depth + 1), target.family, type(node) is exp.Cast
    typed = strict and family in (*TIMES, Family.INTERVAL)
    if typed and isinstance(value, Literal) and value.family is Family.TEXT:
        found = _read(node, value.value, family)
        if family is Family.DATE and isinstance(found.value, dt.datetime):
            raise _UnsupportedError(node, "a date has no time of day")
        return found
    if family is Family.DATE and strict:
        return Call("date", (value,))
    cast = Call("to", (value, Literal(replace(target, strict=strict), Family.OTHER)))
    return Call("date", (cast,)) if family is Family.DATE else cast


def _places(node: Any, depth: int) -> Literal:
    node.set("decimals", node.args.get("decimals") or exp.Literal.number(0))
    places = _constant(_only(node, "this", "decimals")[1], depth)
    if places.family is not Family.INTEGER or abs(places.value) > MOST_PLACES:
        raise _UnsupportedError(node, f"round takes from -{MOST_PLACES} to {MOST_PLACES} places")
    return places


def _text_call(node: Any, depth: int) -> Node | None:
    kind, escape = type(node), None
    if kind is exp.Escape and type(node.this) in (exp.Like, exp.ILike):
        node, escape = node.this, _text(node.expression, depth)
        if len(escape) != 1:
            raise _UnsupportedError(node, "ESCAPE takes one character")
    try:
        if type(node) in (exp.Like, exp.ILike):
            value = _convert(node.this, depth + 1)
            pattern = standard_like(_text(node.expression, depth), escape)
            if type(node) is exp.ILike:
                value, pattern = Call("lower", (value,)), pattern.lower()
            like = Call("like", (value, literal_of(pattern)))
            return Call("not", (like,)) if node.args.get("negate") else like
        named = kind is exp.Anonymous and node.name.lower() == "regexp_matches"
        if kind is exp.RegexpLike or (named and len(node.expressions) == 2):
            text, written = node.expressions if named else _only(node, "this", "expression")
            pattern = _text(written, depth)
            pc.match_substring_regex(pa.array([""]), respell_regex(pattern, "$"))
            return Call("regex", (_convert(text, depth + 1), literal_of(pattern)))
    except ValueError as error:
        raise _UnsupportedError(node, f"in the pattern, {error}") from None
    if kind is not exp.Substring:
        return None
    given = [node.args.get("start"), node.args.get("length") or exp.Literal.number(2**30)]
    start, length = (_constant(each or exp.Null(), depth) for each in given)
    if not (
        start.family is length.family is Family.INTEGER
        and 1 <= start.value <= 2**29
        and 0 <= length.value <= 2**30
    ):
        raise _UnsupportedError(node, "substr takes a start of 1 or more, and a length")
    return Call("substr", (_convert(node.this, depth + 1), start, length))


def _literal(node: Any) -> Node:
    kind = type(node)
    if kind is exp.Null:
        return NULL
    if kind is exp.Boolean or (kind is exp.Literal and node.is_string):
        return literal_of(node.this)
    if kind is exp.Literal:
        return _read(node, node.this, Family.DECIMAL)
    hint = f"; the functions are {_FUNCTIONS}" if isinstance(node, exp.Func) else ""
    hint = "; engines differ on its nulls, so write a || b" if kind is exp.Concat else hint
    raise _UnsupportedError(node, f"{node.sql()[:40]} is not supported{hint}")


def _read(node: Any, text: str, family: Family) -> Literal:
    try:
        return parse_text(text, family)
    except ValueError as error:
        raise _UnsupportedError(node, str(error)) from None


def _only(node: Any, *names: str) -> list[Any]:
    """These arguments, if it has no other. One that was ignored would change the meaning."""
    given = {name for name, value in node.args.items() if value not in (None, False, [])}
    if given != set(names):
        raise _UnsupportedError(node, f"this form of {node.key.upper()} is not supported")
    return [node.args[name] for name in names]


def _ref(node: Any) -> Ref:
    parts = node.parts
    if not all(type(part) is exp.Identifier for part in parts):
        raise _UnsupportedError(node, "name a column")
    return Ref(parts[0].name, tuple(part.name for part in parts[1:]))


def _constant(node: Any, depth: int) -> Literal:
    if not isinstance(value := _convert(node, depth + 1), Literal):
        raise _UnsupportedError(node, "only a literal may stand here")
    return value


def _text(node: Any, depth: int) -> str:
    if not isinstance(value := _constant(node, depth).value, str):
        raise _UnsupportedError(node, "a pattern is text in single quotes")
    return value
