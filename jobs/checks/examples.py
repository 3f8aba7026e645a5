"""Values from the rows that fail a row check, for `show_values`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from ...connectors.aggregates.examples import Cells, Examples, different
from ...connectors.aggregates.failing_keys import prepared, row_test
from ...connectors.aggregates.failures import failing_rows
from ...connectors.base import Selection
from ...connectors.blame import Blame, Missing, Orphaned, Rule
from ...connectors.expressions.tree import Call, Computed, Family, Node, all_of, natives, refs
from ...connectors.local.connector import LocalConnector
from ...connectors.plan import Label, Measure
from ...estimators.errors import DfEstimateError
from ..text import quote_value

_ROWS_FOR_EACH = 20


def shown_for(rule: Rule) -> tuple[Label, ...]:
    """A foreign key, or the columns that a rule reads. An engine's own expression names none."""
    nodes = [label.node for label in rule.columns if isinstance(label, Computed)]
    if any(map(natives, nodes)):
        return ()
    if isinstance(rule, Orphaned):
        return rule.columns
    tests = (node for node in nodes if isinstance(node, Call))
    read = (ref for node in tests for ref in refs(node) if ref.family is not Family.NESTED)
    return tuple(dict.fromkeys(Computed(str(ref), ref) if ref.path else ref.label for ref in read))


def rides(rows: Selection, rule: Rule, count: Measure) -> bool:
    """Whether to ask in the pass that counts. Elsewhere a check that passes would pay for it."""
    able = rows.connector.capabilities
    dear = (able.recomputes or able.decodes) and not able.remembers
    return dear and isinstance(rule, Missing) and not rows.connector.knows(count)


def measure_of(rows: Selection, rule: Rule) -> Measure | None:
    """It gives Cells. None if there is nothing to show, or only `orphans` can find it."""
    if not (shown := shown_for(rule)):
        return None
    if isinstance(rows.connector, LocalConnector):
        [blame] = prepared(Selection(rows.connector), [Blame("", None, rule)])
        return rows.measure(Examples(shown, row_test(blame)), routed=True)
    if isinstance(rule, Orphaned):
        return None
    [label] = rule.columns
    assert isinstance(label, Computed)
    failing: Node = Call("isnull", (label.node,), Family.BOOLEAN)
    narrower = Selection(rows.connector, all_of([rows.where, failing]), rows.within)
    return narrower.measure(Examples(shown))


def orphans(table: Selection, blames: Sequence[Blame]) -> dict[str, Cells]:
    """By each check's name, from one query for all of them. A verdict stands without them."""
    found: dict[str, Cells] = {}
    with suppress(DfEstimateError):
        rows = failing_rows(table, blames, _ROWS_FOR_EACH * len(blames))
        for blame in blames:
            if set(names := list(map(str, blame.rule.columns))) <= set(rows.column_names):
                cells = zip(*(rows[name].to_pylist() for name in names), strict=True)
                pairs = zip(cells, rows.columns[-1].to_pylist(), strict=True)
                found[blame.name] = different(
                    [own for own, failed in pairs if blame.name in failed]
                )
    return found


def spell(rule: Rule, found: Any) -> str:
    """The end of a message, as in "; examples: 'X', 'Y'". `found` may be a DataError."""
    if not (isinstance(found, list) and found):
        return ""
    rows = [dict(zip(shown_for(rule), cells, strict=True)) for cells in found]
    return f"; example{'s' * (len(rows) > 1)}: {', '.join(map(_row, rows))}"


def _row(cells: Mapping[Label, Any]) -> str:
    texts = {label: "null" if v is None else quote_value(v, 60) for label, v in cells.items()}
    if len(texts) == 1:
        return "".join(texts.values())
    return f"({', '.join(f'{label} = {text}' for label, text in texts.items())})"
