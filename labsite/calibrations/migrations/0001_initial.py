import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("files", "0001_initial"),
        ("live", "0001_initial"),
        ("studies", "0001_initial"),
        ("trials", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Calibration",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("method", models.CharField(max_length=40)),
                ("side", models.CharField(blank=True, max_length=5)),
                ("settings", models.JSONField(default=dict)),
                ("simulated", models.BooleanField(default=False)),
                ("slot", models.CharField(max_length=100)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("training", "Training"),
                            ("awaiting", "Awaiting approval"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                            ("discarded", "Discarded"),
                            ("approved", "Approved"),
                            ("replaced", "Replaced"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        default="training",
                        max_length=10,
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("expires_at", models.DateTimeField()),
                ("verdict", models.CharField(blank=True, max_length=10)),
                ("reasons", models.JSONField(default=list)),
                ("summary", models.TextField(blank=True)),
                ("drift", models.JSONField(null=True)),
                ("input_hashes", models.JSONField(default=list)),
                ("software_version", models.CharField(blank=True, max_length=40)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("approved_at", models.DateTimeField(null=True)),
                (
                    "approved_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "created_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "document",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.RESTRICT,
                        related_name="+",
                        to="files.storedfile",
                    ),
                ),
                (
                    "ended_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "station",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="live.station",
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="calibrations",
                        to="studies.subject",
                    ),
                ),
                ("trials", models.ManyToManyField(related_name="calibrations", to="trials.trial")),
            ],
            options={
                "indexes": [
                    models.Index(fields=["status", "-id"], name="calibration_by_status"),
                    models.Index(fields=["slot", "status"], name="calibration_by_slot"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("status", "approved")),
                        fields=("slot",),
                        name="one_approved_calibration_a_slot",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("status__in", ("approved", "replaced")), _negated=True),
                            models.Q(
                                ("document__isnull", False), ("verdict__in", ("good", "marginal"))
                            ),
                            _connector="OR",
                        ),
                        name="a_failed_calibration_is_not_approved",
                    ),
                ],
            },
        ),
    ]
