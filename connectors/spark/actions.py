"""Hears of each action that succeeds on an observed frame, and of whether it read every row.

Spark's own Observation keeps the first action, though that was a `show` or failed, does not tell
which it was, and waits for ever if there was none.
"""

import uuid
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from .engine import Frame, is_connect

_WRITES = {
    *("InsertIntoHadoopFsRelationCommand", "InsertIntoHiveTable", "AppendData"),
    *("OverwriteByExpression", "OverwritePartitionsDynamic"),
}
# Other actions may stop early with no limit in their plan, as `isEmpty` does, or run nothing.
_READS = {"count", "collect", "collectToPython", "collectAsArrowToPython"}
# Steps that take every row of their input. Limits do not, nor need joins or users' functions.
_DRAINING = {
    *("Project", "Filter", "Sort", "Aggregate", "Window", "Generate", "Deduplicate", "Sample"),
    *("Repartition", "RepartitionByExpression", "RebalancePartitions", "CollectMetrics"),
    *("SubqueryAlias", "View", "ResolvedHint", *_WRITES),
}
_DRAINING_ON_CONNECT = {
    *("project", "filter", "sort", "aggregate", "deduplicate", "sample", "collect_metrics"),
    *("repartition", "repartition_by_expression", "subquery_alias", "hint", "to_df", "to_schema"),
    *("with_columns", "with_columns_renamed", "drop", "fill_na", "drop_na", "replace"),
    *("write_operation", "write_operation_v2"),
}
_PATIENCE_MS = 60_000


class Action(NamedTuple):
    values: list[Any] | None
    """The observed metrics. None if Spark lost them, as it may where a stage has no rows."""
    drains: bool
    """Its plan asks for every row of the frame."""


class Actions:
    """Those on the frames that are observed under its name."""

    def __init__(self, frame: Frame) -> None:
        self.name, self._session = f"dfestimate_{uuid.uuid4().hex}", frame.sparkSession
        self.heard: list[Action] = []
        _watched[self.name] = self
        (_listen_on_connect if is_connect(frame) else _listen_on_classic)(self._session)

    def so_far(self) -> list[Action]:
        if not is_connect(self._session):
            # Listeners are told a moment after the action has returned.
            self._session.sparkContext._jsc.sc().listenerBus().waitUntilEmpty(_PATIENCE_MS)
        return list(self.heard)


_watched: WeakValueDictionary[str, Actions] = WeakValueDictionary()
_sessions: set[str] = set()


def can_listen(frame: Frame) -> bool:
    """Before version 4, Connect sends back no metrics of a write."""
    if not is_connect(frame):
        return True
    session = frame.sparkSession
    known = hasattr(session.client, "_execute_and_fetch_as_iterator")
    return known and not session.version.startswith("3.")


def _record(metrics: dict[str, list[Any]], drained: Iterable[str]) -> None:
    for name in {*metrics, *(drained := set(drained))}:
        if (actions := _watched.get(name)) is not None:
            actions.heard.append(Action(metrics.get(name), name in drained))


def _listen_on_classic(session: Any) -> None:
    """One listener serves a session for its life, since Py4J cannot name it again to remove it."""
    if (own := session._jsparkSession.sessionUUID()) not in _sessions:
        gateway = session.sparkContext._gateway
        import_module("pyspark.java_gateway").ensure_callback_server_started(gateway)
        session._jsparkSession.listenerManager().register(_Listener())
        _sessions.add(own)


class _Listener:
    class Java:
        implements = ("org.apache.spark.sql.util.QueryExecutionListener",)

    def onSuccess(self, action: str, query: Any, nanoseconds: int) -> None:
        if not _watched:
            return
        metrics, pairs = {}, query.observedMetrics().iterator()
        while pairs.hasNext():
            pair = pairs.next()
            if (name := pair._1()) in _watched:
                row = pair._2()
                metrics[name] = list(map(row.get, range(row.size())))
        _record(metrics, _drained_on_classic(action, query.analyzed()))

    def onFailure(self, action: str, query: Any, error: Any) -> None:
        """What it counted is of some rows only."""


def _drained_on_classic(action: str, step: Any) -> Iterator[str]:
    if action not in _READS and step.nodeName() not in _WRITES:
        return
    while (kind := step.nodeName()) in _DRAINING:
        if kind == "CollectMetrics":
            yield step.name()
        step = step.children().head()


def _listen_on_connect(session: Any) -> None:
    """Connect has no listener, so the client's requests and answers are watched as they pass."""
    client = session.client
    if "_execute_and_fetch_as_iterator" in vars(client):
        return
    execute = client._execute_and_fetch_as_iterator

    def listening(request: Any, *args: Any, **options: Any) -> Iterator[Any]:
        metrics = {}
        for answer in execute(request, *args, **options):
            if type(answer).__name__ == "PlanObservedMetrics" and answer.name in _watched:
                literal = import_module("pyspark.sql.connect.expressions").LiteralExpression
                metrics[answer.name] = list(map(literal._to_value, answer.metrics))
            yield answer
        _record(metrics, _drained_on_connect(request.plan))

    client._execute_and_fetch_as_iterator = listening


def _drained_on_connect(plan: Any) -> Iterator[str]:
    if plan.HasField("command"):
        step, kind = plan.command, plan.command.WhichOneof("command_type")
    else:
        step, kind = plan.root, plan.root.WhichOneof("rel_type")
    while kind in _DRAINING_ON_CONNECT:
        if kind == "collect_metrics":
            yield step.collect_metrics.name
        step = getattr(step, kind).input
        kind = step.WhichOneof("rel_type")
