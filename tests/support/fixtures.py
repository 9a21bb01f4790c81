"""The fixtures of tests that use the site."""

import pytest
from django.core.cache import cache

from tests.support.browser import browser, page
from tests.support.lab import lab, new_lab

__all__ = ["browser", "lab", "new_lab", "page", "world"]


@pytest.fixture
def world(db, settings, tmp_path):
    """See tests.support.world. Tests with threads need `transactional_db` as well."""
    from tests.support.world import build_world

    files = {**settings.STORAGES["default"], "OPTIONS": {"location": tmp_path / "files"}}
    settings.STORAGES = {**settings.STORAGES, "default": files}
    cache.clear()
    return build_world()
