"""Settings of tests that run inside pytest. Processes that a test starts use the real ones."""

import atexit
import os
import shutil
import tempfile
from unittest import mock

_folder = tempfile.mkdtemp(prefix="stridelab-test-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
_environment = {
    "STRIDELAB_DATA": _folder,
    "DATABASE_URL": os.environ.get("TEST_DATABASE_URL", ""),
    "REDIS_URL": "",
    "STRIDELAB_S3_BUCKET": "",
}
with mock.patch.dict(os.environ, _environment):
    from labsite.settings import *  # noqa: F403
    from labsite.settings import DATABASES

CELERY_BROKER_URL = "memory://"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
SERVESTATIC_AUTOREFRESH = True
# An open connection would keep PostgreSQL from dropping the test database.
SOCKETS_KEEP_DATABASE_CONNECTIONS = False
if "sqlite" in DATABASES["default"]["ENGINE"]:
    # A file, so that threads wait for each other as they do in a real lab.
    DATABASES["default"]["TEST"] = {"NAME": f"{_folder}/test.sqlite3"}
    DATABASES["default"]["OPTIONS"]["init_command"] = (
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=OFF"
    )
else:
    DATABASES["default"]["TEST"] = {"NAME": f"stridelab_test_{os.getpid()}"}
