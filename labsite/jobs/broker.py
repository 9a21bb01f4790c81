"""The embedded broker: a folder for each queue, and a file for each wake-up call.

A call appears whole by a rename, and belongs to whoever removes it. So nobody holds a lock, and
a look at an empty queue costs microseconds. Nothing is synced, as the sweep repeats a lost call.
"""

import time
import uuid
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import virtual
from kombu.utils import json


class Channel(virtual.Channel):
    def __init__(self, connection: Any, **options: Any) -> None:
        super().__init__(connection, **options)
        self._folder = Path(connection.client.transport_options["folder"])
        # The oldest last. Kept, so that a long backlog is not listed again for each call.
        self._listed: dict[str, list[Path]] = defaultdict(list)

    def _put(self, queue: str, message: dict[str, Any], **options: Any) -> None:
        (self._folder / queue).mkdir(parents=True, exist_ok=True)
        name = f"{time.time_ns()}-{uuid.uuid4().hex}"
        draft = self._folder / f"{name}.partial"
        try:
            draft.write_text(json.dumps(message))
            draft.rename(self._folder / queue / name)
        finally:
            draft.unlink(missing_ok=True)

    def _get(self, queue: str, timeout: float | None = None) -> dict[str, Any]:
        calls = self._listed[queue]
        if not calls:
            with suppress(FileNotFoundError):
                calls += sorted((self._folder / queue).iterdir(), reverse=True)
        while calls:
            call = calls.pop()
            # Another worker took it, or a power cut left it unwritten.
            with suppress(FileNotFoundError, ValueError):
                content = call.read_bytes()
                call.unlink()
                return json.loads(content)
        raise Empty


class Transport(virtual.Transport):
    Channel = Channel
    driver_type = driver_name = "folder"
    polling_interval = 0.02

    def drain_events(self, connection: Any, timeout: float | None = None, **options: Any) -> None:
        # Celery acknowledges calls only between these waits, and takes no more until it has.
        super().drain_events(connection, self.polling_interval)
