from django.conf import settings
from django.db import models
from django.urls import reverse

from labsite.files.models import StoredFile
from labsite.jobs.models import Job
from labsite.studies.models import Study
from labsite.trials.models import Trial


class Kind(models.TextChoices):
    TABLES = "tables", "Tables"
    BIDS = "bids", "BIDS"


class Export(models.Model):
    """A zip of a study's data, for its maker alone. Its job tells how far it is."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind)
    # See labsite.exports.selection.Selection.
    selection = models.JSONField(default=dict)
    job = models.OneToOneField(Job, models.RESTRICT, null=True, related_name="+")
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField(db_index=True)

    file = models.ForeignKey(StoredFile, models.RESTRICT, null=True, related_name="+")
    # What the file holds, by which a withdrawal or an erasure reaches it.
    trials = models.ManyToManyField(Trial, related_name="+")
    subject_count = models.PositiveIntegerField(default=0)
    trial_count = models.PositiveIntegerField(default=0)
    simulated_count = models.PositiveIntegerField(default=0)
    # Selected trials that were left out because they had failed, or were not analysed yet.
    unready_count = models.PositiveIntegerField(default=0)

    scope = Study.scope.through("study")

    def __str__(self) -> str:
        return f"Export {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("exports:export", args=[self.pk])

    @property
    def file_name(self) -> str:
        marked = "-simulated" if self.simulated_count else ""
        return f"{self.study.code}-{self.kind}-{self.pk}{marked}.zip"
