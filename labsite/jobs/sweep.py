"""Recovery: jobs whose worker died, and wake-up calls that the broker lost."""

import logging
from datetime import timedelta

from django.conf import settings
from django.db.models import F
from django.utils import timezone

from labsite.jobs.models import Job, JobStatus
from labsite.jobs.queues import Queue
from labsite.jobs.services import stop, wake_worker

logger = logging.getLogger(__name__)

MOST_DEATHS = 3
# A long backlog needs no second call for every job, only for those that are next.
_CALLS_A_SWEEP = 50


def sweep() -> None:
    """Safe to run from any number of processes at once."""
    now = timezone.now()
    limit = now - timedelta(seconds=settings.LAB.job_silence_seconds)
    silent = Job.objects.filter(heartbeat_at__lt=limit)
    for job in silent.filter(status=JobStatus.RUNNING):
        logger.warning("The worker of job %s fell silent", job.pk)
        if job.deaths + 1 >= MOST_DEATHS:
            error = f"The worker died {MOST_DEATHS} times on this job. Tell the server's operator."
            stop(job, JobStatus.FAILED, error, heartbeat_at__lt=limit)
        else:
            dead = silent.filter(pk=job.pk, status=JobStatus.RUNNING)
            dead.update(status=JobStatus.QUEUED, deaths=F("deaths") + 1)
    for queue in Queue:
        waiting = Job.objects.filter(status=JobStatus.QUEUED, queue=queue).order_by("pk")
        for job in waiting[:_CALLS_A_SWEEP]:
            if job.heartbeat_at < limit and silent.filter(pk=job.pk).update(heartbeat_at=now):
                wake_worker(job)
