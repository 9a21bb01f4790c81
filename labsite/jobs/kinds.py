"""The kinds of job. An app registers its own in its `jobs.py`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from django.utils.module_loading import autodiscover_modules

from labsite.jobs.models import Job
from labsite.jobs.queues import Queue

if TYPE_CHECKING:
    from labsite.jobs.attempt import Attempt

Work = Callable[["Attempt"], None]
OnStop = Callable[[Job], None]


@dataclass(frozen=True)
class JobKind:
    work: Work
    queue: Queue
    on_stop: OnStop | None


_kinds: dict[str, JobKind] = {}


def job_kind(name: str, queue: Queue, on_stop: OnStop | None = None) -> Callable[[Work], Work]:
    """Register a function as a kind of job.

    It may run more than once, so it writes rows only inside `with attempt.finishing():`.
    `on_stop` runs in the transaction that marks the job failed or cancelled.
    """

    def register(work: Work) -> Work:
        _kinds[name] = JobKind(work, queue, on_stop)
        return work

    return register


@cache
def all_kinds() -> dict[str, JobKind]:
    autodiscover_modules("jobs")
    return _kinds
