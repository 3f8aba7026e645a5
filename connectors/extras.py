"""Imports of optional dependencies."""

from importlib import import_module
from types import ModuleType

from ..estimators.errors import MissingExtraError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} cannot be imported ({error}); install dfestimate's {extra!r} extra: "
            f'pip install ".[{extra}]" in its source folder'
        ) from error
