from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.mapping import Mapping
from labsite.access import Can, fetch
from labsite.api.base import ScopedViewSet, SubjectByCode, subject_by_code
from labsite.api.uploads import own_upload
from labsite.errors import RefusedError
from labsite.studies.models import Visit
from labsite.studies.subjects import visit_for
from labsite.trials import services
from labsite.trials.models import Trial
from labsite.trials.uploads import finish_upload


class TrialSerializer(serializers.ModelSerializer):
    url = serializers.CharField(source="get_absolute_url", help_text="The path of its page.")

    class Meta:
        model = Trial
        fields = [
            "id",
            "url",
            "subject",
            "visit",
            "condition",
            "source",
            "status",
            "error",
            "simulated",
            "format",
            "duration_s",
            "fault_count",
        ]


class CreatedTrialSerializer(TrialSerializer):
    duplicate = serializers.BooleanField(help_text="The same files had made this trial before.")

    class Meta(TrialSerializer.Meta):
        fields = [*TrialSerializer.Meta.fields, "duplicate"]


class NewTrialSerializer(SubjectByCode):
    file = serializers.ListField(child=serializers.FileField(allow_empty_file=True), default=list)
    uploads = serializers.ListField(child=serializers.IntegerField(), default=list)
    visit = serializers.IntegerField(required=False, help_text="A visit's id.")
    visit_label = serializers.CharField(
        max_length=80,
        default="",
        allow_blank=True,
        help_text="Made if new. Without either: today's.",
    )
    condition = serializers.CharField(max_length=80, default="", allow_blank=True)
    mapping = serializers.JSONField(required=False)


class TrialViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ScopedViewSet):
    model = Trial
    serializer_class = TrialSerializer
    upload_actions = ("create",)

    @extend_schema(
        request=NewTrialSerializer,
        responses={200: CreatedTrialSerializer, 201: CreatedTrialSerializer},
    )
    def create(self, request: Request) -> Response:
        """Make one trial of the files in `file`, or of finished `uploads`."""
        body = self.valid(NewTrialSerializer)
        subject = subject_by_code(self.user, body)
        mapping = Mapping.parse(body["mapping"]) if "mapping" in body else None
        uploads = [own_upload(self.user, pk) for pk in body["uploads"]]
        if any(upload.subject != subject for upload in uploads):
            raise RefusedError("An upload was begun for another subject.")
        visit = fetch(Visit, self.user, body["visit"], Can.EDIT) if "visit" in body else None
        files = [services.store_original(subject, file.name, file) for file in body["file"]]
        files += [finish_upload(upload) for upload in uploads]
        if visit is None and body["visit_label"]:
            visit = visit_for(self.user, subject, body["visit_label"])
        trial, is_new = services.create_uploaded_trial(
            self.user, subject, files, visit=visit, condition=body["condition"], mapping=mapping
        )
        return Response(
            {**TrialSerializer(trial).data, "duplicate": not is_new}, 201 if is_new else 200
        )
