"""Which of a worker's processes is on which job.

An attempt's folder for temporary files is also its entry in the roster. So the supervisor needs
no word from a process that is too busy to send one, and clears up after one that was killed.
"""

import fcntl
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from django.conf import settings

from labsite.jobs.models import Job

# The supervisor sets it before it forks.
_folder: Path | None = None


class Duty(NamedTuple):
    folder: Path
    queue: str
    pid: int
    job_id: int
    attempts: int
    since_s: int


def open_roster() -> Path:
    """A new roster for this process's children. Those of killed workers are removed."""
    global _folder
    rosters = settings.DATA_FOLDER / "scratch" / socket.gethostname()
    rosters.mkdir(mode=0o700, parents=True, exist_ok=True)
    turn = os.open(rosters, os.O_RDONLY)
    try:
        fcntl.flock(turn, fcntl.LOCK_EX)
        for other in rosters.iterdir():
            _remove_if_abandoned(other)
        _folder = Path(tempfile.mkdtemp(dir=rosters))
        # Never closed: it is held until this process and all its children have ended.
        fcntl.flock(os.open(_folder, os.O_RDONLY), fcntl.LOCK_EX)
    finally:
        os.close(turn)
    return _folder


def _remove_if_abandoned(roster: Path) -> None:
    descriptor = None
    try:
        descriptor = os.open(roster, os.O_RDONLY)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        shutil.rmtree(roster)
    except OSError:
        pass  # its worker lives, or is just removing it
    finally:
        if descriptor is not None:
            os.close(descriptor)


@contextmanager
def on_duty(job: Job) -> Iterator[None]:
    if _folder is None:
        yield
        return
    own = _folder / f"{job.queue}.{os.getpid()}.{job.pk}.{job.attempts}.{time.monotonic():.0f}"
    own.mkdir(parents=True)
    usual, tempfile.tempdir = tempfile.tempdir, str(own)
    try:
        yield
    finally:
        tempfile.tempdir = usual
        shutil.rmtree(own, ignore_errors=True)


def duties(roster: Path) -> Iterator[Duty]:
    for folder in roster.glob("*"):
        queue, *numbers = folder.name.split(".")
        yield Duty(folder, queue, *map(int, numbers))
