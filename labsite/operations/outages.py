"""Telling a fault that passes by itself from one in the request, the job or the code."""

import errno
import sys

from django.db import InterfaceError, OperationalError

from labsite.errors import StorageError
from labsite.files.store import LostFileError


def is_outage(error: BaseException | None) -> bool:
    if isinstance(error, StorageError):
        return not isinstance(error, LostFileError)
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    # An extra, and slow to import: unless it is loaded, the error cannot be one of its own.
    redis = sys.modules.get("redis")
    return isinstance(error, OperationalError | InterfaceError) or (
        redis is not None and isinstance(error, redis.RedisError)
    )
