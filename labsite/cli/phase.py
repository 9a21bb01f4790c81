"""`fit`, `detect` and `methods`: the gait-phase methods on files, with no server."""

import csv
import json
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import SettingsError, UnusableDataError
from labsite.cli._loading import MappingOption, RateOption, load_recording

if TYPE_CHECKING:
    from analysis.model import Model

MethodArgument = Annotated[
    str, typer.Argument(metavar="METHOD", help="One of those that `stridelab methods` lists.")
]
VariantOption = Annotated[
    str | None,
    typer.Option("--variant", metavar="NAME", help="`published` for the paper's method."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a setting; may be repeated. `stridelab methods METHOD` lists them.",
    ),
]


def register(app: typer.Typer) -> None:
    app.command()(fit)
    app.command()(detect)
    app.command()(methods)


def fit(
    method: MethodArgument,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The recordings.")],
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="Where the JSON goes.")],
    variant: VariantOption = None,
    assignments: SetOption = None,
    mapping: MappingOption = None,
    rate: RateOption = None,
) -> None:
    """Fit a method for every side in the files, and write its model."""
    from analysis import phase

    chosen, settings = phase.get_method(method), _settings(variant, assignments)
    phase.require_fit(chosen)
    chosen.settings.parse(settings)
    if out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise SettingsError(f"--out would overwrite the recording {out}. Choose another name.")
    recordings = [load_recording(file, mapping, rate, needs=chosen.needs) for file in files]
    model = phase.fit(method, recordings, settings)
    if model.verdict == "failed":
        raise UnusableDataError(f"The fit failed. {' '.join(model.reasons)}")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(model.to_json() + "\n", encoding="utf-8")
    typer.echo(f"Wrote {out}: {model.verdict}. {model.quality.summary}".rstrip())
    _warn([*(w for recording in recordings for w in recording.warnings), *model.reasons])


def detect(
    method: MethodArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording.")],
    model_path: Annotated[
        Path | None, typer.Option("--model", metavar="MODEL", help="From `stridelab fit`.")
    ] = None,
    variant: VariantOption = None,
    assignments: SetOption = None,
    mapping: MappingOption = None,
    rate: RateOption = None,
) -> None:
    """Print a method's events as CSV: time, side, event, known_at, value."""
    from analysis import phase

    chosen, settings = phase.get_method(method), _settings(variant, assignments)
    model = None if model_path is None else _read_model(model_path)
    phase.resolve_settings(chosen, model, settings)
    recording = load_recording(file, mapping, rate, needs=chosen.needs)
    events = phase.detect(method, recording, model, settings)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["time", "side", "event", "known_at", "value"])
    writer.writerows(
        [_number(e.time_s), e.side, e.name, _number(e.known_at_s), _number(e.value)] for e in events
    )
    flagged = [f"{e.side} {e.name} at {e.time_s:.2f} s: {e.flag}" for e in events if e.flag]
    _warn([*recording.warnings, *flagged])


def methods(
    method: Annotated[str | None, typer.Argument(metavar="[METHOD]", show_default=False)] = None,
) -> None:
    """List the gait-phase methods, or one method's settings."""
    from analysis import phase

    if method is None:
        for each in map(phase.get_method, phase.METHOD_NAMES):
            needs_model = " (needs a model)" if each.fit else ""
            typer.echo(f"{each.name:15}{each.title}{needs_model}: {', '.join(each.events)}")
        return
    chosen = phase.get_method(method)
    typer.echo(f"{chosen.title}. {chosen.source}\n")
    for name, field in chosen.settings.model_json_schema()["properties"].items():
        default = field.get("default")
        choices = f"One of {', '.join(map(str, field['enum']))}." if "enum" in field else ""
        about = f"{field['title']}. {field.get('description', '')} {choices}"
        typer.echo(f"{name}={'' if default is None else default}")
        typer.echo(textwrap.indent(textwrap.fill(" ".join(about.split()), 84), "    "))


def _settings(variant: str | None, assignments: list[str] | None) -> dict[str, Any]:
    settings = parse_assignments(assignments)
    return settings if variant is None else settings | {"variant": variant}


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


def _read_model(path: Path) -> "Model":
    from analysis.model import Model

    model = Model.from_json(path.read_bytes())
    if model.verdict == "failed":
        raise SettingsError(f"{path} is a fit that failed. {' '.join(model.reasons)}")
    return model


def _number(value: float | None) -> str:
    return "" if value is None else f"{round(value, 6) + 0.0}"


def _warn(warnings: list[str]) -> None:
    for warning in dict.fromkeys(warnings):
        typer.echo(f"Warning: {warning}", err=True)
