"""What the live path asks of calibrations."""

from devices import wire
from labsite.live.models import Run, Station
from labsite.studies.models import Subject
from labsite.trials.models import Trial


def approved_for(station: Station, subject: Subject) -> list[wire.Calibration]:
    return []


def guide_url(station: Station, subject: Subject, method: str) -> str:
    return ""


def after_run(run: Run) -> None:
    return None


def verdict_url(trial: Trial) -> str:
    return ""
