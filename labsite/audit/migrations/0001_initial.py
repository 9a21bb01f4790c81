import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("studies", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Entry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(auto_now_add=True)),
                ("actor", models.CharField(max_length=150)),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("view", "Viewed"),
                            ("download", "Downloaded"),
                            ("create", "Created"),
                            ("change", "Changed"),
                            ("approve", "Approved"),
                            ("delete", "Deleted"),
                            ("restore", "Restored"),
                            ("erase", "Erased"),
                            ("command", "Device command"),
                            ("log_in", "Logged in"),
                            ("bad_log_in", "Failed to log in"),
                        ],
                        max_length=10,
                    ),
                ),
                ("object_type", models.CharField(max_length=40)),
                ("object_id", models.CharField(max_length=40)),
                ("subject_id", models.BigIntegerField(db_index=True, null=True)),
                ("detail", models.CharField(blank=True, max_length=500)),
                (
                    "study",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="studies.study",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "entries",
                "indexes": [models.Index(fields=["study", "-id"], name="audit_newest_first")],
            },
        ),
    ]
