"""Runs every test that takes `engine` on each engine in tests/engines."""

import importlib
import pkgutil

import engines
import pytest

pytest_plugins = [f"engines.{module.name}" for module in pkgutil.iter_modules(engines.__path__)]
pytest.register_assert_rewrite(*pytest_plugins)


def pytest_generate_tests(metafunc):
    if "engine" not in metafunc.fixturenames:
        return
    needs = {need for mark in metafunc.definition.iter_markers("needs") for need in mark.args}
    assert needs <= engines.FEATURES, f"unknown features: {needs - engines.FEATURES}"
    able = [
        pytest.param(engine, id=engine.name, marks=pytest.mark.xdist_group(engine.group))
        for plugin in pytest_plugins
        for engine in getattr(importlib.import_module(plugin), "ENGINES", ())
        if not needs & engine.lacks
    ]
    metafunc.parametrize("engine", able, indirect=True)


@pytest.fixture
def engine(request):
    """Call it with one Arrow table (or dict of columns) per partition to get an accessor."""

    def load(*parts, **options):
        return request.param.load(request, [engines.as_table(p) for p in parts], **options)

    load.name, load.lacks = request.param.name, request.param.lacks
    return load
