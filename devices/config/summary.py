"""What `stridelab agent CONFIG --check` prints about a configuration that is right."""

from collections.abc import Iterator

from analysis.errors import SettingsError
from devices.config import AgentConfig
from devices.rig import Output


def summary_lines(config: AgentConfig) -> Iterator[str]:
    station, rig = config.station, config.station.rig
    kind = "simulated" if station.simulated else "hardware: each run needs a bedside confirmation"
    yield f"Rig: {rig.title}, at {rig.rate_hz:g} Hz"
    yield f"Driver: {station.driver_name} ({kind})"
    if station.observe_only:
        yield "No outputs are wired, so this station only observes."
    yield f"Server: {config.server.url}"
    yield f"Spool: {config.spool_directory}"
    yield "Sensors:"
    for sensor in rig.sensors:
        if sensor.name in station.driver.inputs:
            stuck = f", stuck after {sensor.stuck_s:g} s" if sensor.stuck_s else ""
            yield f"  {sensor.name}: {sensor.low:g} to {sensor.high:g} [{sensor.unit}]{stuck}"
    yield "Outputs:"
    for output in rig.outputs:
        yield f"  {output.name}: {', '.join(_limits(output))}"
    try:
        config.token()
    except SettingsError as error:
        yield f"Still to do: {error}"
    yield "The configuration is right. Neither the hardware nor the server was contacted."


def _limits(output: Output) -> Iterator[str]:
    limits = output.limits
    yield f"{limits.low:g} to {limits.high:g} [{output.unit}]"
    if limits.slew_per_s:
        yield f"changes by up to {limits.slew_per_s:g} a second"
    if limits.max_on_s:
        yield f"on for up to {limits.max_on_s:g} s"
    if limits.max_duty:
        yield f"duty up to {limits.max_duty:.0%}"
    how = f"by {output.stop_per_s:g} a second" if output.stop_per_s else "at once"
    yield f"stops to {output.safe:g} {how}"
