"""Adds `.estimate` to each engine's frames, whether it is imported before or after us."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_CLASSES = {
    "pandas": ("DataFrame", "Series"),
    "dask.dataframe": ("DataFrame", "Series"),
    "polars": ("DataFrame", "LazyFrame", "Series"),
    "pyspark.sql": ("DataFrame",),
    # Before PySpark 4, Connect's frame is no subclass of the other.
    "pyspark.sql.connect.dataframe": ("DataFrame",),
}


def register_accessors() -> None:
    for name in _CLASSES:
        if module := sys.modules.get(name):
            _attach(module)
    sys.meta_path.insert(0, _Watcher())


def _estimator(frame: object) -> object:
    """Estimates from a sample of this frame; see dfestimate.Estimator."""
    from .jobs.accessor import Estimator

    return Estimator(frame)


def _attach(module: ModuleType) -> None:
    for name in _CLASSES[module.__name__]:
        if frames := getattr(module, name, None):
            # Read-only, so that `df.estimate = ...` still sets a column of that name.
            frames.estimate = property(_estimator)


class _Watcher:
    """Finds an engine as the other finders do, and has it loaded through `_Loader`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _CLASSES or name in _searching:
            return None
        # Other libraries hook imports the same way, and would call us back.
        _searching.add(name)
        try:
            finders = (f for f in sys.meta_path if hasattr(f, "find_spec"))
            spec = next(filter(None, (f.find_spec(name, path, target) for f in finders)), None)
        finally:
            _searching.discard(name)
        if spec is not None and spec.loader is not None:
            loader: Any = _Loader(spec)
            spec.loader = loader
        return spec


class _Loader:
    def __init__(self, spec: ModuleSpec) -> None:
        self._spec = spec
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._loader
        self._loader.exec_module(module)
        _attach(module)


_searching: set[str] = set()
