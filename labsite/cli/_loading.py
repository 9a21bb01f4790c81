"""What the commands on files share in reading their options and inputs."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import SettingsError

if TYPE_CHECKING:
    from analysis.mapping import Mapping
    from analysis.model import Model
    from analysis.recording import Recording

MappingOption = Annotated[
    Path | None,
    typer.Option(
        "--mapping",
        metavar="FILE",
        help="JSON that says what the file does not: names, units, sides. See `stridelab map`.",
    ),
]
RateOption = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="Sampling rate of a file that does not state one."),
]


def read_mapping(path: Path | None) -> "Mapping":
    from analysis.mapping import Mapping

    return Mapping() if path is None else Mapping.from_json(path.read_bytes())


def read_model(path: Path) -> "Model":
    from analysis.model import Model

    model = Model.from_json(path.read_bytes())
    if model.verdict == "failed":
        raise SettingsError(f"{path} is a fit that failed. {' '.join(model.reasons)}")
    return model


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    """`name=value` pairs. Numbers, true, false and lists are read as JSON; empty is None."""
    settings: dict[str, Any] = {}
    for assignment in assignments or []:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise SettingsError(f"--set takes NAME=VALUE, not '{assignment}'.")
        try:
            settings[name] = json.loads(text or "null")
        except ValueError:
            settings[name] = text
    return settings


def checked_rate(rate_hz: float | None) -> float | None:
    if rate_hz is not None and not 0 < rate_hz < float("inf"):
        raise SettingsError("--rate must be a number of samples a second above zero.")
    return rate_hz


def load_recording(
    path: Path | Sequence[Path],
    mapping_path: Path | None = None,
    rate_hz: float | None = None,
    needs: Iterable[str] = (),
) -> "Recording":
    """A file, or the files of one trial, with standard channels.

    Only a question about one of `needs`, such as `force_vertical`, stops the command.
    """
    from analysis.mapping import load

    return load(path, read_mapping(mapping_path), checked_rate(rate_hz), needs)
