from typing import Any

from django.apps import AppConfig
from django.db.models.signals import pre_delete


class ExportsConfig(AppConfig):
    name = "labsite.exports"

    def ready(self) -> None:
        pre_delete.connect(_remove_exports_of_subject, "studies.Subject")


def _remove_exports_of_subject(instance: Any, **kwargs: Any) -> None:
    from labsite.exports.services import remove_exports_holding

    remove_exports_holding(instance)
