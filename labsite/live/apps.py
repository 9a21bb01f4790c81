from typing import Any

from django.apps import AppConfig
from django.contrib.auth.signals import user_logged_out


class LiveConfig(AppConfig):
    name = "labsite.live"

    def ready(self) -> None:
        user_logged_out.connect(_end_sockets_of_log_in)


def _end_sockets_of_log_in(request: Any, user: Any, **kwargs: Any) -> None:
    from labsite.live.services import recheck_sockets_of

    if user is not None:
        # The signal comes before the session is deleted, and the sockets must find it gone.
        request.session.delete()
        recheck_sockets_of(user.pk)
