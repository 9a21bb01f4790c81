"""Addresses by which other pages lead to the console."""

import json
from typing import Any
from urllib.parse import urlencode

from labsite.live.models import Run, Station
from labsite.studies.models import Subject
from labsite.trials.models import Trial


def console_url(
    station: Station, subject: Subject, protocol: str = "", fit: dict[str, Any] | None = None
) -> str:
    """The console with these chosen. `fit` comes back as the run's `fit`."""
    chosen = {"subject": subject.pk, "protocol": protocol, "fit": fit and json.dumps(fit)}
    return f"{station.get_absolute_url()}?{urlencode({k: v for k, v in chosen.items() if v})}"


def return_url(trial: Trial) -> str:
    """The console on which the trial was recorded, or nothing for an uploaded one."""
    run = Run.objects.filter(trial=trial).select_related("station").first()
    return console_url(run.station, trial.subject) if run else ""
