from django.db import models

from labsite.studies.models import Study


class Action(models.TextChoices):
    VIEW = "view", "Viewed"
    DOWNLOAD = "download", "Downloaded"
    CREATE = "create", "Created"
    CHANGE = "change", "Changed"
    APPROVE = "approve", "Approved"
    DELETE = "delete", "Deleted"
    RESTORE = "restore", "Restored"
    ERASE = "erase", "Erased"
    COMMAND = "command", "Device command"
    LOG_IN = "log_in", "Logged in"
    BAD_LOG_IN = "bad_log_in", "Failed to log in"


class Entry(models.Model):
    """Database triggers refuse any change. It holds ids alone, so it can outlive an erasure."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="+", db_index=False)
    at = models.DateTimeField(auto_now_add=True)
    actor = models.CharField(max_length=150)
    action = models.CharField(max_length=10, choices=Action)
    object_type = models.CharField(max_length=40)
    object_id = models.CharField(max_length=40)
    subject_id = models.BigIntegerField(null=True, db_index=True)
    detail = models.CharField(max_length=500, blank=True)

    scope = Study.scope.through("study")

    class Meta:
        indexes = [models.Index(fields=["study", "-id"], name="audit_newest_first")]
        verbose_name_plural = "entries"

    def __str__(self) -> str:
        return f"{self.actor} {self.action} {self.object_type} {self.object_id}"
