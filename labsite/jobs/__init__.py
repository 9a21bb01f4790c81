"""Work for the Celery workers. The Job row is the truth; a message is only a wake-up call."""
