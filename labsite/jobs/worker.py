"""The worker command: a Celery worker for each queue, and a supervisor beside them."""

import gc
import os
import warnings
from collections.abc import Iterable
from functools import partial

from celery.exceptions import SecurityWarning
from django.conf import settings

from labsite.celery import app
from labsite.children import Children
from labsite.jobs.housekeeping import keep_house
from labsite.jobs.kinds import all_kinds
from labsite.jobs.queues import Queue
from labsite.jobs.supervisor import Supervisor

_LOOK_EVERY_S = 0.5


def run_workers(queues: Iterable[Queue], processes: int) -> None:
    _warm_up()
    served = list(dict.fromkeys(queues))
    with Supervisor(served, processes) as supervisor, Children() as children:
        for queue in served:
            children.start(f"{queue} worker", partial(_run_celery, queue, processes))
        if Queue.TRAINING in served:
            children.start("housekeeper", keep_house)
        while True:
            supervisor.look()
            children.watch(min(_LOOK_EVERY_S, settings.LAB.job_silence_seconds / 4))


def _warm_up() -> None:
    """Import what jobs need, so that the first is as quick as the rest."""
    import scipy.signal
    import scipy.special  # noqa: F401

    from analysis.measures import ANALYSIS_NAMES, get_analysis
    from analysis.phase import METHOD_NAMES, get_method

    all_kinds()
    for name in METHOD_NAMES:
        get_method(name)
    for name in ANALYSIS_NAMES:
        get_analysis(name)
    # The collector would otherwise walk, and so copy, all these modules in every forked process.
    gc.freeze()


def _run_celery(queue: Queue, processes: int) -> None:
    # Jobs yield to the web process and to agents, whose stop button must never wait.
    os.nice(10 if queue is Queue.TRAINING else 5)
    os.environ["CELERY_SKIP_CHECKS"] = "1"
    # Its warning to root is about pickled messages, and ours are JSON.
    warnings.simplefilter("ignore", SecurityWarning)
    app.Worker(
        queues=[queue.value],
        concurrency=processes,
        hostname=f"{queue}-{os.getpid()}@%h",
        loglevel="WARNING",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()
