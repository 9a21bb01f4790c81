"""`firmware`: a fitted shank network as a C header."""

from pathlib import Path
from typing import Annotated

import typer

from labsite.cli._output import refuse_overwriting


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
    else:
        refuse_overwriting(out, [model], "model")
        out.write_text(header, encoding="utf-8")
