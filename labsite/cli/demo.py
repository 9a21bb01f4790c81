"""`stridelab demo`."""

from typing import Annotated, Any

import typer

from labsite.cli._site import DataOption, start_django_on


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    data: DataOption = None,
) -> None:
    """Run a whole lab on this computer, with simulated subjects and rigs."""
    typer.echo("Starting the demo...", err=True)
    start_django_on(data)
    from labsite.demo.lab import run_demo

    run_demo(port, _announce)


def _announce(facts: dict[str, Any]) -> None:
    from django.conf import settings

    typer.echo(f"\nStridelab is ready at {facts['url']}/\n\n  {'Log in as':<18}Password")
    for login in facts["logins"]:
        typer.echo(f"  {login['username']:<18}{login['password']}")
    typer.echo(
        f"\nAll its data is simulated. An API token is in {settings.DATA_FOLDER / 'demo.json'}\n"
        "Ctrl-C ends it; the next start keeps the data."
    )
