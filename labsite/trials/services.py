"""Making and changing trials. Pages, the API and the live link all come through here."""

import hashlib
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import IO, Any, NamedTuple

from django.conf import settings
from django.db import IntegrityError, transaction

from analysis.mapping import Mapping
from analysis.quality import assess
from analysis.recording import Recording
from labsite.accounts.models import User
from labsite.audit import trail
from labsite.errors import ConflictError, RefusedError
from labsite.files import store
from labsite.files.models import StoredFile
from labsite.jobs.services import enqueue
from labsite.studies.models import Subject, Visit
from labsite.studies.subjects import require_consent, visit_for
from labsite.trials.models import IN_PROGRESS, Original, Source, Trial, TrialStatus
from labsite.trials.recordings import save_recording

READ_TRIAL = "read-trial"
ANALYSE_TRIAL = "analyse-trial"
MOST_FILES_A_TRIAL = 20


class NamedFile(NamedTuple):
    name: str
    stored: StoredFile


def check_size(size_bytes: int) -> None:
    if size_bytes > settings.LAB.max_file_mb * 2**20:
        raise RefusedError(
            f"The file has {size_bytes / 2**20:.0f} MB, and this server takes up to "
            f"{settings.LAB.max_file_mb} MB. Split the recording."
        )


def store_original(subject: Subject, name: str, file: IO[bytes]) -> NamedFile:
    require_consent(subject)
    check_size(file.seek(0, 2))
    # Folders in a name may be people's names. Windows paths split at both kinds of slash.
    return NamedFile(PureWindowsPath(name).name[-255:] or "file", store.put(subject, file))


def create_uploaded_trial(
    user: User,
    subject: Subject,
    files: Sequence[NamedFile],
    *,
    visit: Visit | None = None,
    condition: str = "",
    mapping: Mapping | None = None,
) -> tuple[Trial, bool]:
    """One trial of these files, and whether it is new: the same files give the same trial."""
    require_consent(subject)
    if not 1 <= len(files) <= MOST_FILES_A_TRIAL:
        raise RefusedError(f"A trial is made of 1 to {MOST_FILES_A_TRIAL} files, not {len(files)}.")
    digest = hashlib.sha256("".join(sorted(f.stored.sha256 for f in files)).encode()).hexdigest()
    same = Trial.objects.filter(subject=subject, originals_sha256=digest, deleted_at=None)
    if existing := same.first():
        return existing, False
    try:
        with transaction.atomic():
            trial = _new_trial(
                user,
                subject,
                visit,
                source=Source.UPLOAD,
                condition=condition,
                originals_sha256=digest,
                mapping=mapping.to_dict() if mapping else {},
            )
            for name, stored in files:
                Original.objects.create(trial=trial, name=name, file=stored)
            enqueue(READ_TRIAL, trial.pk, subject, user)
    except IntegrityError:
        return same.get(), False
    return trial, True


def store_recording(subject: Subject, recording: Recording) -> dict[str, Any]:
    """Store a standard recording, outside any transaction. Returns the Trial fields that follow."""
    stored, manifest = save_recording(subject, recording)
    faults = assess(recording).faults
    start_s, end_s = manifest.span_s
    return {
        "recording": stored,
        "format": recording.format[:80],
        "simulated": recording.simulated,
        "duration_s": end_s - start_s,
        "quality": [fault.model_dump(mode="json") for fault in faults],
        "fault_count": sum(fault.standard for fault in faults),
    }


def create_recorded_trial(
    user: User,
    subject: Subject,
    stored: dict[str, Any],
    *,
    visit: Visit | None = None,
    condition: str = "",
) -> Trial:
    """The trial of a run, from what `store_recording` returned. Its analysis is queued."""
    with transaction.atomic():
        fields = {"source": Source.LIVE, "status": TrialStatus.ANALYSING, **stored}
        trial = _new_trial(user, subject, visit, condition=condition, **fields)
        enqueue(ANALYSE_TRIAL, trial.pk, subject, user)
    return trial


def read_again(user: User, trial: Trial, mapping: Mapping) -> None:
    """Read an uploaded trial's files with this mapping. Its earlier results are kept."""
    if trial.source != Source.UPLOAD:
        raise RefusedError("A trial that was recorded live has no files to map.")
    with transaction.atomic():
        idle = Trial.objects.filter(pk=trial.pk).exclude(status__in=IN_PROGRESS)
        if not idle.update(mapping=mapping.to_dict(), status=TrialStatus.QUEUED, error=""):
            raise ConflictError("This trial is being read just now. Wait for that, then try again.")
        trail.record(user, trail.Action.CHANGE, trial, "mapping")
        enqueue(READ_TRIAL, trial.pk, trial.subject, user)
    trial.refresh_from_db()


def relabel(user: User, trial: Trial, visit: Visit, condition: str) -> None:
    _check_visit(trial.subject, visit)
    with transaction.atomic():
        trial.visit, trial.condition = visit, condition
        trial.save(update_fields=["visit", "condition"])
        trail.record(user, trail.Action.CHANGE, trial, "visit, condition")


def _new_trial(user: User, subject: Subject, visit: Visit | None, **fields: Any) -> Trial:
    visit = visit or visit_for(user, subject)
    _check_visit(subject, visit)
    trial = Trial.objects.create(subject=subject, visit=visit, created_by=user, **fields)
    trail.record(user, trail.Action.CREATE, trial)
    return trial


def _check_visit(subject: Subject, visit: Visit) -> None:
    if visit.subject_id != subject.pk:
        raise RefusedError("That visit is another subject's.")
