"""What a function that users call promises: it raises only our own errors."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, TypeVar, cast

from ..connectors.expressions.clock import clock
from ..estimators.errors import FAULTS, DataError, DfEstimateError, OptionError, unexpected

F = TypeVar("F", bound=Callable[..., Any])


def public(method: F, name: str = "", options: Collection[str] | None = None) -> F:
    """`options` are what its `**options` may hold, by default anything."""
    signature, name = inspect.signature(method), name or method.__name__
    own = [p.name for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    known = [each for each in dict.fromkeys([*own, *(options or ())]) if each != "self"]
    closed = options is not None or len(own) == len(signature.parameters)

    @wraps(method)
    def guarded(*args: Any, **given: Any) -> Any:
        for key in given.keys() - known if closed else ():
            raise OptionError(f"{name} has no option {key!r}; it takes {', '.join(known)}")
        try:
            signature.bind(*args, **given)
        except TypeError as error:
            raise OptionError(f"{name}: {error}") from None
        try:
            # Every now() of one call agrees.
            with clock():
                return method(*args, **given)
        except FAULTS as error:
            if isinstance(error, DfEstimateError):
                raise
            raise DataError(unexpected(error)) from error

    return cast("F", guarded)
