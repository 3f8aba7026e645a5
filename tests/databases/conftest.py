import secrets
from pathlib import Path

import pytest
from engines.databases import DATABASES


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.xdist_group("databases"))


@pytest.fixture(params=DATABASES)
def kind(request):
    """Narrow it by parametrizing `kind`."""
    return request.param


@pytest.fixture
def url(request, kind):
    return request.getfixturevalue(f"{kind}_url")


@pytest.fixture
def name():
    """A name that no table has yet."""
    return f"n_{secrets.token_hex(6)}"
