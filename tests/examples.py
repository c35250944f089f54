"""How the examples in docstrings run: in an empty folder, and with the slow tests if they fit."""

import pytest

from bayesmig.errors import quiet_fit_warnings


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if isinstance(item, pytest.DoctestItem) and ".fit(" in item.dtest.docstring:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _examples_leave_no_files(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    with quiet_fit_warnings():
        yield
