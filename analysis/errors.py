"""Errors whose message is written for the user: it names the cause and the remedy."""

import importlib
from types import ModuleType


class StridelabError(Exception):
    """Base of every error that is shown to the user as it stands."""


class FormatError(StridelabError):
    """A file cannot be read."""


class UnusableDataError(StridelabError):
    """The data was read, but is too little or of the wrong kind for what was asked."""


class SettingsError(StridelabError):
    """A setting, model or configuration is wrong."""


class MissingExtraError(StridelabError):
    """An optional library is needed and not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs the {module} library, which is not installed. "
            f'Install Stridelab with the "{extra}" extra: pip install ".[{extra}]"'
        ) from error
