import pytest
from django.core.cache import cache

from tests.support.browser import browser, page  # noqa: F401
from tests.support.lab import lab, new_lab  # noqa: F401


@pytest.fixture
def world(db, settings, tmp_path):
    """See tests.support.world. Tests with threads need `transactional_db` as well."""
    from tests.support.world import build_world

    files = {**settings.STORAGES["default"], "OPTIONS": {"location": tmp_path / "files"}}
    settings.STORAGES = {**settings.STORAGES, "default": files}
    cache.clear()
    return build_world()
