from typing import Any

from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "labsite.accounts"

    def ready(self) -> None:
        from allauth.account.signals import password_reset

        password_reset.connect(_revoke_tokens)


def _revoke_tokens(user: Any, **kwargs: Any) -> None:
    """A reset may follow a break-in, so the tokens made before it go too."""
    user.api_tokens.all().delete()
