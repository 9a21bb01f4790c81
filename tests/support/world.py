"""A small study with one person in each position that access depends on."""

import io
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from unittest import mock

from django.contrib.auth.hashers import make_password
from django.test import Client
from django.utils import timezone

from labsite.accounts.models import ApiToken, User
from labsite.jobs.attempt import Attempt, execute
from labsite.jobs.models import Job, JobStatus
from labsite.studies.models import Membership, Role, Site, Study, Subject, Visit
from labsite.trials import services
from tests.support.lab import PASSWORD


@dataclass
class World:
    study: Study
    north: Site
    south: Site
    subject: Subject  # at north
    visit: Visit
    south_subject: Subject
    coordinator: User
    clinician: User  # at north
    colleague: User  # also at north
    south_clinician: User
    researcher: User
    outsider: User  # coordinates another study


@cache
def _hashed_password():
    return make_password(PASSWORD)  # slow by design, so made once


def member(name, study, role, site=None):
    user = User.objects.create(
        username=name, email=f"{name}@example.org", password=_hashed_password()
    )
    Membership.objects.create(user=user, study=study, role=role, site=site)
    return user


def build_world():
    study = Study.objects.create(code="walk", name="Walking study")
    north = Site.objects.create(study=study, code="north", name="North")
    south = Site.objects.create(study=study, code="south", name="South")
    subject = Subject.objects.create(site=north, code="N001", mass_kg=70, height_cm=172)
    return World(
        study=study,
        north=north,
        south=south,
        subject=subject,
        visit=Visit.objects.create(subject=subject, label="baseline"),
        south_subject=Subject.objects.create(site=south, code="S001"),
        coordinator=member("coordinator", study, Role.COORDINATOR),
        clinician=member("clinician", study, Role.CLINICIAN, north),
        colleague=member("colleague", study, Role.CLINICIAN, north),
        south_clinician=member("south-clinician", study, Role.CLINICIAN, south),
        researcher=member("researcher", study, Role.RESEARCHER),
        outsider=member(
            "outsider", Study.objects.create(code="other", name="Other"), Role.COORDINATOR
        ),
    )


def logged_in(user):
    client = Client()
    client.force_login(user)
    return client


def token_for(user, scope="full"):
    return ApiToken.issue(user, "test", scope, timezone.now() + timedelta(days=1))


def run_jobs():
    """Do in this process what a worker would, until no job is queued."""
    tried = set()
    while (
        job := Job.objects.filter(status=JobStatus.QUEUED)
        .exclude(pk__in=tried)
        .order_by("pk")
        .first()
    ):
        tried.add(job.pk)
        # The watcher's own connection could not see into the test's transaction.
        with mock.patch.object(Attempt, "_watch"):
            execute(job.pk)


def recorded_trial(user, subject, recording, **labels):
    """An analysed trial of a standard Recording."""
    stored = services.store_recording(subject, recording)
    trial = services.create_recorded_trial(user, subject, stored, **labels)
    run_jobs()
    trial.refresh_from_db()
    return trial


def uploaded_trial(user, subject, files, **options):
    """A read and analysed trial of {name: bytes}."""
    stored = [services.store_original(subject, n, io.BytesIO(b)) for n, b in files.items()]
    trial, _ = services.create_uploaded_trial(user, subject, stored, **options)
    run_jobs()
    trial.refresh_from_db()
    return trial
