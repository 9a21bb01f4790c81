"""Making sure that the database has this release's tables before a process starts on it."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.core.management import call_command
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from analysis.errors import SettingsError

_MIGRATION_LOCK = 0x57D1_AB01


def prepare_database(*, upgrade: bool = False) -> None:
    """Set up an empty database. One with data is upgraded only when asked, after a backup."""
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        return
    if "accounts_user" in connection.introspection.table_names() and _has_users() and not upgrade:
        raise SettingsError(
            "The database is from an older release. Back it up, then run "
            "`stridelab manage migrate`."
        )
    call_command("migrate", verbosity=0, skip_checks=True)


def _has_users() -> bool:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM accounts_user LIMIT 1")
        return cursor.fetchone() is not None


@contextmanager
def one_process_at_a_time() -> Iterator[None]:
    """Web processes and workers that start together must not all set the database up."""
    try:
        connection.ensure_connection()
    except OperationalError as error:
        setting = "DATABASE_URL" if settings.LAB.database_url else "STRIDELAB_DATA"
        raise SettingsError(
            f"{setting}: cannot open the database: {str(error).splitlines()[0]}"
        ) from None
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
            try:
                yield
            finally:
                cursor.execute("SELECT pg_advisory_unlock(%s)", [_MIGRATION_LOCK])
    else:
        with (settings.DATA_FOLDER / "migration.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
