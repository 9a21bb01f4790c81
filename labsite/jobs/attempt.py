"""One worker's attempt at a job."""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil
from django.conf import settings
from django.db import InterfaceError, OperationalError, connection, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from analysis.errors import StridelabError
from labsite.errors import StorageError
from labsite.jobs.kinds import all_kinds
from labsite.jobs.models import Job, JobStatus
from labsite.jobs.services import stop

logger = logging.getLogger(__name__)

_WATCH_EVERY_S = 0.25


class ClaimLostError(Exception):
    """The job was cancelled, or given to another worker."""


class Attempt:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._progress: dict[str, Any] = {}
        self._lost = threading.Event()
        self._ended = threading.Event()

    def report(self, fraction: float, message: str = "") -> None:
        """Show progress. Cheap to call often; raises once the job is cancelled."""
        if self._lost.is_set():
            raise ClaimLostError
        self._progress = {"progress": fraction, **({"message": message} if message else {})}

    @contextmanager
    def finishing(self) -> Iterator[dict[str, Any]]:
        """The transaction in which to write the outcome. It commits for one attempt alone.

        What is put in the dictionary becomes the job's `output`.
        """
        with transaction.atomic():
            done = {"status": JobStatus.DONE, "progress": 1, "finished_at": timezone.now()}
            if not self._claimed().update(**done):
                raise ClaimLostError
            output: dict[str, Any] = {}
            yield output
            Job.objects.filter(pk=self.job.pk).update(output=output)

    def run(self) -> None:
        watcher = threading.Thread(target=self._watch, daemon=True)
        watcher.start()
        try:
            all_kinds()[self.job.kind].work(self)
            if self._claimed().exists():
                with self.finishing():
                    pass
        except ClaimLostError:
            pass
        except (StorageError, OperationalError, InterfaceError):
            logger.exception("Job %s waits for storage or the database", self.job.pk)
            self._hand_back()
        except StridelabError as error:
            self._fail(str(error))
        except MemoryError:
            self._fail("The worker ran out of memory. Split the recording, or add memory.")
        except Exception:
            logger.exception("Job %s failed", self.job.pk)
            self._fail(
                f"A fault in Stridelab stopped job {self.job.pk}. Tell the server's operator."
            )
        finally:
            self._ended.set()
            watcher.join()

    def _claimed(self) -> QuerySet[Job]:
        return Job.objects.filter(
            pk=self.job.pk, status=JobStatus.RUNNING, attempts=self.job.attempts
        )

    def _fail(self, error: str) -> None:
        stop(self.job, JobStatus.FAILED, error, attempts=self.job.attempts)

    def _hand_back(self) -> None:
        """The fault is not the job's, so it is queued again and the sweep wakes a worker."""
        if connection.errors_occurred:
            connection.close()
        waiting = "Waiting for the file store or the database"
        self._claimed().update(
            status=JobStatus.QUEUED, message=waiting, heartbeat_at=timezone.now()
        )

    def _watch(self) -> None:
        """Write heartbeats and progress, and end the process if the job passes a limit."""
        started_s = beaten_s = time.monotonic()
        process = psutil.Process()
        written: dict[str, Any] = {}
        while not self._ended.wait(_WATCH_EVERY_S):
            now_s = time.monotonic()
            excess = _passed_limit(now_s - started_s, process.memory_info().rss)
            try:
                if excess:
                    self._fail(excess)
                    os._exit(1)  # the only way to stop the work; Celery starts a new process
                if written != self._progress or now_s - beaten_s > 4 * _WATCH_EVERY_S:
                    written, beaten_s = self._progress, now_s
                    if not self._claimed().update(heartbeat_at=timezone.now(), **written):
                        self._lost.set()
            except (OperationalError, InterfaceError):
                connection.close()
        connection.close()


def execute(job_id: int) -> None:
    """Run a job, unless another worker has it or it has ended."""
    now = timezone.now()
    with transaction.atomic():
        claimed = Job.objects.filter(pk=job_id, status=JobStatus.QUEUED).update(
            status=JobStatus.RUNNING, attempts=F("attempts") + 1, started_at=now, heartbeat_at=now
        )
        if not claimed:
            return
        job = Job.objects.get(pk=job_id)
    Attempt(job).run()


def _passed_limit(elapsed_s: float, memory_bytes: int) -> str:
    lab = settings.LAB
    if elapsed_s > lab.job_seconds:
        return f"The job passed its time limit of {lab.job_seconds} s (STRIDELAB_JOB_SECONDS)."
    if memory_bytes > lab.job_memory_mb * 2**20:
        return (
            f"The job passed its memory limit of {lab.job_memory_mb} MB (STRIDELAB_JOB_MEMORY_MB)."
        )
    return ""
