"""Python client of the Stridelab REST API."""

from labclient.client import Client
from labclient.errors import ApiError, JobFailedError, UnreachableError
from labclient.frames import to_frame

__all__ = ["ApiError", "Client", "JobFailedError", "UnreachableError", "to_frame"]
