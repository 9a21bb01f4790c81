from django.db import models

from labsite.studies.models import Site


class Station(models.Model):
    """An agent beside one rig."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="stations")
    name = models.CharField(max_length=80)
    rig = models.CharField(max_length=20)
    token_digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True)

    scope = Site.scope.through("site")

    def __str__(self) -> str:
        return self.name
