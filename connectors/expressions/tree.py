"""The nodes of an expression, and the families of types that it is checked against."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Family(StrEnum):
    """Types whose values compare alike. Each is named as messages call it."""

    INTEGER = "integer"
    DECIMAL = "decimal"
    FLOAT = "float"
    SINGLE = "32-bit float"
    BOOLEAN = "boolean"
    TEXT = "text"
    UNTYPED = "untyped text"
    """From a CSV or a folder's name, so it is parsed as whatever it is compared with."""
    NUMERAL = "number as text"
    """The same, where the first rows hold numbers."""
    STAMP = "time as text"
    """The same, where SQLite declares a date or time."""
    DATE = "date"
    TIMESTAMP = "timestamp"
    INSTANT = "timestamp with time zone"
    INTERVAL = "interval"
    """Of expressions alone. A stored one is OTHER."""
    UUID = "UUID"
    """It equals its text in lower case with hyphens."""
    BINARY = "binary"
    NESTED = "nested"
    OTHER = "other"
    NULL = "null"


FLOATS = (Family.FLOAT, Family.SINGLE)
NUMBERS = (Family.INTEGER, Family.DECIMAL, *FLOATS)
LOOSE = (Family.UNTYPED, Family.NUMERAL, Family.STAMP)
TEXTS = (Family.TEXT, *LOOSE)
TIMES = (Family.DATE, Family.TIMESTAMP, Family.INSTANT)

COMPARISONS = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
"""Each with the one that holds when its sides are swapped."""
MARKS = ("span", "in UTC")
"""Calls that change nothing but a value's family."""
_BETWEEN = (*COMPARISONS, "+", "-", "*", "/", "%", "||")


@dataclass(frozen=True)
class Ref:
    """A column, or a field of its structs. Before it is looked up, `label` is the first name."""

    label: Hashable
    path: tuple[str, ...] = ()
    family: Family | None = None
    """None if only the values can tell."""

    def __str__(self) -> str:
        return ".".join([str(self.label), *self.path])


@dataclass(frozen=True)
class Literal:
    value: Any
    family: Family | None

    def __str__(self) -> str:
        return repr(self.value) if self.family is Family.TEXT else str(self.value)


@dataclass(frozen=True)
class Call:
    op: str
    args: tuple["Node", ...]
    family: Family | None = None

    def __str__(self) -> str:
        if self.op in MARKS:
            return str(self.args[0])
        if self.op in _BETWEEN:
            return f"({self.args[0]} {self.op} {self.args[1]})"
        return f"{self.op}({', '.join(map(str, self.args[:3]))})"


@dataclass(frozen=True, eq=False)
class Native:
    """A Spark Column or Polars expression, which only its own engine can run."""

    expression: Any
    family: Family | None = field(default=None, init=False)

    @property
    def engine(self) -> str:
        return engine_of(self.expression) or ""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Native) and other.expression is self.expression

    def __hash__(self) -> int:
        return id(self.expression)


Node = Ref | Literal | Call | Native

NULL, TRUE = Literal(None, Family.NULL), Literal(True, Family.BOOLEAN)


class Computed(str):
    """The label of a column that an expression adds to a table."""

    node: Node

    def __new__(cls, name: str, node: Node) -> "Computed":
        label = super().__new__(cls, name)
        label.node = node
        return label

    def __getnewargs__(self) -> tuple[str, Node]:  # type: ignore[override]
        return str(self), self.node

    def __eq__(self, other: object) -> bool:
        """Different expressions may print alike."""
        return str.__eq__(self, other) is True and getattr(other, "node", self.node) == self.node

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def can_match(a: Family | None, b: Family | None) -> bool:
    """Whether a key of one family can equal a key of the other."""
    unknown = (None, Family.NULL, Family.OTHER)
    kindred = ((*NUMBERS, Family.BOOLEAN), (*TEXTS, Family.UUID), (Family.DATE, Family.TIMESTAMP))
    return a is b or a in unknown or b in unknown or any(a in k and b in k for k in kindred)


def as_times(a: Any, x: Family | None, b: Any, y: Family | None) -> tuple[Any, Any] | None:
    """Two keys' labels, if one holds times as text. Text without an offset is then in UTC."""

    def typed(label: Any, own: Family | None) -> Any:
        node = label.node if isinstance(label, Computed) else Ref(label, (), own)
        time = Call("timestamp", (node,), Family.TIMESTAMP)
        return label if own in TIMES[:2] else Computed(f"{label} as {time.family}", time)

    spelt = (x in TEXTS and y in TIMES) or (y in TEXTS and x in TIMES)
    return (typed(a, x), typed(b, y)) if spelt else None


def engine_of(expression: object) -> str | None:
    """The package whose expression this is, if it is one."""
    for cls in type(expression).__mro__:
        package = cls.__module__.partition(".")[0]
        if (package, cls.__name__) in (("pyspark", "Column"), ("polars", "Expr")):
            return package
    return None


def conjuncts(node: Node | None) -> list[Node]:
    if isinstance(node, Call) and node.op == "and":
        return [each for arg in node.args for each in conjuncts(arg)]
    return [] if node is None else [node]


def all_of(nodes: Sequence[Node | None]) -> Node | None:
    flat = [each for node in nodes for each in conjuncts(node)]
    return Call("and", tuple(flat), Family.BOOLEAN) if flat[1:] else next(iter(flat), None)


def any_of(nodes: Sequence[Node | None]) -> Node | None:
    """The filter that keeps what any of these does. None keeps every row."""
    distinct = [node for node in dict.fromkeys(nodes) if node is not None]
    if None in nodes or not distinct:
        return None
    return Call("or", tuple(distinct), Family.BOOLEAN) if distinct[1:] else distinct[0]


def natives(node: Node | None) -> list[Native]:
    if isinstance(node, Call):
        return [each for arg in node.args for each in natives(arg)]
    return [node] if isinstance(node, Native) else []


def refs(node: Node | None) -> Iterator[Ref]:
    if isinstance(node, Ref):
        yield node
    for arg in node.args if isinstance(node, Call) else ():
        yield from refs(arg)


def labels_of(node: Node | None) -> list[Hashable]:
    return list(dict.fromkeys(ref.label for ref in refs(node)))
