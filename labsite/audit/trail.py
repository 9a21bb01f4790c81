"""Writing to the audit trail."""

from django.db.models import Model

from labsite.accounts.models import User
from labsite.audit.models import Action, Entry
from labsite.scope import Scope

__all__ = ["Action", "record"]


def record(user: User, action: Action, target: Model, detail: str = "") -> None:
    """Note that the user did this to a scoped object. `detail` must hold no patient data."""
    scope: Scope = target.scope  # type: ignore[attr-defined]
    paths = [scope.study]
    if scope.consent:
        paths.append(scope.consent.removesuffix("consent") + "id")
    study_id, *subject_id = type(target)._base_manager.values_list(*paths).get(pk=target.pk)
    Entry.objects.create(
        study_id=study_id,
        actor=user.get_username(),
        action=action,
        object_type=target._meta.model_name or "",
        object_id=str(target.pk),
        subject_id=subject_id[0] if subject_id else None,
        detail=detail[:500],
    )
