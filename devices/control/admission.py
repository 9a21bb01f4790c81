"""What a start command must pass before anything is armed."""

from analysis.errors import SettingsError
from analysis.model import Model
from devices.limits import Limits
from devices.rig import Rig
from devices.safety.limiter import check_holds_safe_value
from devices.wire import Calibration, Start


def tightened_limits(rig: Rig, start: Start) -> dict[str, Limits]:
    outputs = {output.name: output for output in rig.outputs}
    limits = {name: output.limits for name, output in outputs.items()}
    for name, changes in start.limits.items():
        if name not in outputs:
            raise SettingsError(
                f"There is no output '{name}'. The outputs are: {', '.join(outputs)}."
            )
        try:
            limits[name] = limits[name].tightened(changes)
            check_holds_safe_value(outputs[name], limits[name])
        except SettingsError as error:
            raise SettingsError(f"The limits of {name} are refused: {error}") from error
    return limits


def admitted_models(rig: Rig, start: Start, station_id: str | None) -> dict[str, Model]:
    models: dict[str, Model] = {}
    for calibration in start.calibrations:
        method = calibration.model.method
        if method not in rig.calibrations:
            raise SettingsError(f"The {rig.name} rig cannot use a {method} calibration.")
        if method in models:
            raise SettingsError(f"Two {method} calibrations were sent. Send one.")
        objection = _objection(calibration, start.subject, station_id)
        if objection:
            raise SettingsError(f"The {method} calibration {objection}. Calibrate again.")
        models[method] = calibration.model
    return models


def _objection(calibration: Calibration, subject: str | None, station_id: str | None) -> str:
    if calibration.subject is None and calibration.station is None:
        return "names neither a subject nor a station"
    if calibration.subject not in (None, subject):
        return "belongs to another subject"
    if calibration.station not in (None, station_id):
        return "was made on another station"
    if calibration.valid_for_s is not None and calibration.valid_for_s <= 0:
        return "has expired"
    if calibration.model.verdict == "failed":
        return "failed its quality check"
    return ""
