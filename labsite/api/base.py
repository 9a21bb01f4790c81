"""What the API's views and serializers share."""

from typing import Any

from django.db.models import Model, QuerySet
from rest_framework import serializers, viewsets

from labsite.access import Can, fetch, user_of, visible
from labsite.accounts.models import User
from labsite.errors import RefusedError
from labsite.studies.models import Subject


class ScopedViewSet(viewsets.GenericViewSet):
    """Lists and fetches `model` through labsite.access."""

    model: type[Model]
    read_right = Can.VIEW
    related: tuple[str, ...] = ()
    upload_actions: tuple[str, ...] = ()

    @property
    def user(self) -> User:
        return user_of(self.request)

    def get_queryset(self) -> QuerySet[Any]:
        if getattr(self, "swagger_fake_view", False):
            return self.model._default_manager.none()
        rows = visible(self.model, self.user, self.read_right)
        return rows.select_related(*self.related) if self.related else rows

    def get_object(self, right: Can | None = None) -> Any:
        return fetch(self.model, self.user, self.kwargs["pk"], right or self.read_right)

    def valid(self, serializer_class: type[serializers.BaseSerializer], **options: Any) -> Any:
        """The request's body, once this serializer has accepted it."""
        serializer = serializer_class(data=self.request.data, **options)
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data


class SubjectByCode(serializers.Serializer):
    study = serializers.CharField(help_text="The study's code.")
    subject = serializers.CharField(help_text="The subject's code.")


def subject_by_code(user: User, body: dict[str, Any]) -> Subject:
    """The subject to add data to. One of another site is answered like one that does not exist."""
    known = visible(Subject, user).filter(study__code=body["study"], code=body["subject"]).first()
    if known is None:
        raise RefusedError(
            f"Your sites have no subject '{body['subject']}' in a study '{body['study']}'. "
            "Check both codes, or enrol the subject first."
        )
    return fetch(Subject, user, known.pk, Can.EDIT)
