import uuid

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("files", "0001_initial"),
        ("studies", "0001_initial"),
        ("trials", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Run",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.UUIDField(default=uuid.uuid4, unique=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("starting", "Starting"),
                            ("running", "Running"),
                            ("receiving", "Record on its way"),
                            ("saving", "Saving"),
                            ("saved", "Saved"),
                            ("not_started", "Did not start"),
                            ("failed", "Could not be saved"),
                        ],
                        default="starting",
                        max_length=12,
                    ),
                ),
                ("condition", models.CharField(blank=True, max_length=80)),
                ("protocol", models.JSONField()),
                ("observe", models.BooleanField(default=False)),
                ("settings", models.JSONField(default=dict)),
                ("limits", models.JSONField(default=dict)),
                ("simulation", models.JSONField(default=dict)),
                ("calibration_ids", models.JSONField(default=list)),
                ("fit", models.JSONField(default=dict)),
                ("changes", models.JSONField(default=list)),
                ("stop_requested", models.BooleanField(default=False)),
                ("chunk_count", models.PositiveBigIntegerField(default=0)),
                ("last_chunk_stored", models.BooleanField(default=False)),
                ("outcome", models.CharField(blank=True, max_length=12)),
                ("message", models.TextField(blank=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "operator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="runs",
                        to="studies.subject",
                    ),
                ),
                (
                    "trial",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="run",
                        to="trials.trial",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ChunkFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "file",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="files.storedfile",
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="chunk_files",
                        to="live.run",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Station",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=80)),
                ("rig", models.CharField(max_length=20)),
                ("token_digest", models.CharField(max_length=64, unique=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("revoked_at", models.DateTimeField(null=True)),
                ("connection", models.CharField(blank=True, default="", max_length=32)),
                ("seen_at", models.DateTimeField(null=True)),
                ("state", models.CharField(blank=True, default="", max_length=12)),
                ("simulated", models.BooleanField(default=False)),
                ("driver", models.CharField(blank=True, default="", max_length=100)),
                ("software", models.CharField(blank=True, default="", max_length=100)),
                ("limits", models.JSONField(default=dict)),
                ("dropped_frames", models.BigIntegerField(default=0)),
                (
                    "site",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="stations",
                        to="studies.site",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="run",
            name="station",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="runs", to="live.station"
            ),
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(fields=["station", "status"], name="run_by_status"),
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(fields=["station", "-id"], name="run_newest_first"),
        ),
        migrations.AddConstraint(
            model_name="run",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status__in", ("starting", "running"))),
                fields=("station",),
                name="one_run_a_station",
            ),
        ),
    ]
