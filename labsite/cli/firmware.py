"""`firmware`: a fitted shank network as a C header."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import SettingsError


def register(app: typer.Typer) -> None:
    app.command()(firmware)


def firmware(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="Written by `stridelab fit shank-network`.")
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="Where the header goes; else it is printed."),
    ] = None,
) -> None:
    """Export a shank network as a C header for a microcontroller."""
    from analysis.model import Model
    from analysis.phase.shank_network.firmware import c_header

    header = c_header(Model.from_json(model.read_bytes()))
    if out is None:
        typer.echo(header, nl=False)
    elif out.exists() and out.samefile(model):
        raise SettingsError(f"--out would overwrite the model {model}. Choose another name.")
    else:
        out.write_text(header, encoding="utf-8")
