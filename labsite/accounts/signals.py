"""What follows when somebody logs in, or changes how they do."""

from typing import Any

from allauth.account import signals as account
from allauth.mfa import signals as second_factor
from django.dispatch import receiver

from labsite.accounts.models import User
from labsite.audit import trail

_CHANGES = {
    account.password_changed: "password changed",
    account.password_reset: "password reset by mail",
    second_factor.authenticator_added: "second factor added",
    second_factor.authenticator_removed: "second factor removed",
    second_factor.authenticator_reset: "recovery codes renewed",
}


@receiver(account.user_logged_in)
def note_log_in(user: User, **kwargs: Any) -> None:
    trail.record_account(user, trail.Action.LOG_IN)


@receiver(list(_CHANGES))
def note_change(signal: Any, user: User, **kwargs: Any) -> None:
    trail.record_account(user, trail.Action.CHANGE, _CHANGES[signal])


@receiver(account.password_reset)
def revoke_tokens(user: User, **kwargs: Any) -> None:
    """A reset may follow a break-in, so the tokens made before it go too."""
    user.api_tokens.all().delete()
