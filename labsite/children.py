"""Child processes that start together and end together, also when their parent is killed."""

import ctypes
import math
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from types import TracebackType
from typing import Self

from django.db import connections

from analysis.errors import StridelabError

_PR_SET_PDEATHSIG = 1
_GRACE_S = 8
_WATCH_EVERY_S = 0.1


class Children:
    """Forks, so that Django and scipy are imported once for all. Use it before starting threads."""

    def __init__(self) -> None:
        self._processes: list[BaseProcess] = []

    def __enter__(self) -> Self:
        for signum in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(signum, _exit)
        return self

    def start(self, name: str, work: Callable[[], object]) -> None:
        connections.close_all()
        process = multiprocessing.get_context("fork").Process(
            name=name, target=_run_child, args=(work,)
        )
        process.start()
        self._processes.append(process)

    def watch(self, timeout_s: float = math.inf) -> None:
        """Wait, and raise if a child ends meanwhile."""
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            # Not by sentinel: a child that execs closes it, and a grandchild keeps it open.
            time.sleep(_WATCH_EVERY_S)
            for process in self._processes:
                if process.exitcode is not None:
                    raise StridelabError(
                        f"The {process.name} ended with status {process.exitcode}."
                    )

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        for signum in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(signum, signal.SIG_IGN)
        for process in self._processes:
            process.terminate()
        deadline_s = time.monotonic() + _GRACE_S
        for process in self._processes:
            process.join(max(0, deadline_s - time.monotonic()))
            process.kill()
            process.join()


def _exit(signum: int, frame: object) -> None:
    sys.exit(0)


def _run_child(work: Callable[[], object]) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    try:
        work()
    except StridelabError as error:
        sys.exit(f"Error: {error}")
