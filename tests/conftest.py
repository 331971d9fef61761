import gc

import pytest


def pytest_collection_finish():
    """Numba's many objects would set off a collection of all the tests again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
