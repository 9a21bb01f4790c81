"""The Celery application. Its one task runs a Job row."""

from celery import Celery
from django.conf import settings

from labsite.startup import choose_settings

choose_settings()

app = Celery("stridelab", broker=settings.CELERY_BROKER_URL)
app.conf.update(
    task_ignore_result=True,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    worker_redirect_stdouts=False,
    worker_proc_alive_timeout=60,
    # The backstop for a job that also blocks the thread that watches it.
    task_time_limit=settings.LAB.job_seconds + 30,
)

if settings.CELERY_BROKER_URL.startswith("sqla"):
    from kombu.transport.sqlalchemy import Transport

    # This transport refuses the option of the same name, and would poll once a second.
    Transport.polling_interval = 0.05
    app.conf.broker_transport_options = {"connect_args": {"timeout": 30}}
    # With a limit, Celery's polling loop stalls for 2 s each time that it is reached.
    app.conf.worker_prefetch_multiplier = 0
else:
    app.conf.broker_transport_options = {"socket_connect_timeout": 2, "socket_timeout": 10}
    app.conf.task_acks_late = True
    app.conf.worker_prefetch_multiplier = 1


@app.task(name="run_job")
def run_job(job_id: int) -> None:
    from labsite.jobs.attempt import execute

    execute(job_id)
