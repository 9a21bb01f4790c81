"""The options and the loader of every command that works on standard channels."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import SettingsError

if TYPE_CHECKING:
    from analysis.mapping import Mapping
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
