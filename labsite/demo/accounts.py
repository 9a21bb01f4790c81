"""The demo's study, sites and log-ins."""

import json
import os
import secrets
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.db import transaction
from django.utils import timezone

from analysis.errors import SettingsError
from labsite.accounts.models import ApiToken, TokenScope, User
from labsite.studies.models import Membership, Role, Site, Study

STUDY = "demo"
CLINICIAN = "clinician"
LOGINS_FILE = "demo-logins.json"
SITES = {"north": "North site", "south": "South site"}
_MEMBERS = (
    (CLINICIAN, Role.CLINICIAN, "north"),
    ("clinician-south", Role.CLINICIAN, "south"),
    ("coordinator", Role.COORDINATOR, None),
    ("researcher", Role.RESEARCHER, None),
)


@transaction.atomic
def prepare_accounts(folder: Path) -> dict[str, Any]:
    """The `token` and `logins`, which stay the same from one start to the next."""
    if User.objects.exists() and not Study.objects.filter(code=STUDY).exists():
        raise SettingsError(
            "This lab holds real studies or accounts. Give the demo its own folder with --data."
        )
    kept = folder / LOGINS_FILE
    if kept.exists() and ApiToken.find((known := json.loads(kept.read_text()))["token"]):
        return known
    study, _ = Study.objects.get_or_create(code=STUDY, defaults={"name": "Demonstration study"})
    sites = {
        code: Site.objects.get_or_create(study=study, code=code, defaults={"name": name})[0]
        for code, name in SITES.items()
    }
    logins = []
    for username, role, site in _MEMBERS:
        user, _ = User.objects.get_or_create(
            username=username, defaults={"email": f"{username}@example.org"}
        )
        user.set_password(password := secrets.token_hex(8))
        user.save()
        Membership.objects.get_or_create(
            user=user, study=study, role=role, site=sites[site] if site else None
        )
        logins.append({"username": username, "password": password, "role": role, "site": site})
    expires_at = timezone.now() + timedelta(days=365)
    token = ApiToken.issue(
        User.objects.get(username=CLINICIAN), "Demo", TokenScope.FULL, expires_at
    )
    write_private(kept, known := {"token": token, "logins": logins})
    return known


def write_private(path: Path, content: dict[str, Any]) -> None:
    """For its owner alone, and whole or not at all."""
    draft = path.with_suffix(".partial")
    with open(draft, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        json.dump(content, file, indent=2)
    draft.replace(path)
