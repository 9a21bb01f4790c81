"""A trial's events and stages, on the clock of one of its files."""

from collections.abc import Sequence
from typing import Any

from analysis.formats.bids_export import TIME_DECIMALS
from analysis.recording import Event, Recording

COLUMNS = ("onset", "duration", "trial_type", "side", "source", "amount", "known_at", "flag")
DICTIONARY: dict[str, Any] = {
    "trial_type": {"Description": "The event's name, such as heel_contact, or the stage's."},
    "side": {"Description": "The leg.", "Levels": {"left": "Left", "right": "Right"}},
    "source": {
        "Description": "What the row is. A heel contact can be there from two sources.",
        "Levels": {
            "recording": "An event of the uploaded file, or of the controller during a run",
            "analysis": "An event that the trial's strides rest on, as corrected",
            "stage": "A stage of the protocol without assistance",
            "assisted_stage": "A stage of the protocol with assistance",
        },
    },
    "amount": {
        "Description": "The number that goes with some events: mm for mtc_predicted, and s for "
        "pre_swing (the cycle time) and plate_fault (how long it lasts)."
    },
    "known_at": {"Description": "When a live method could tell the event.", "Units": "s"},
    "flag": {"Description": "Why the stride around the event is not to be trusted."},
}


def event_rows(
    recording: Recording, gait_events: Sequence[Event], start_s: float
) -> list[tuple[Any, ...]]:
    """In BIDS, times count from the first sample of the file that they lie beside."""

    def since_start(time_s: float) -> float:
        # Rounded first, so that every file gives back the very same time.
        return round(round(float(time_s), TIME_DECIMALS) - start_s, TIME_DECIMALS + 3)

    def row(event: Event, source: str) -> tuple[Any, ...]:
        known_s = None if event.known_at_s is None else since_start(event.known_at_s)
        onset_s = since_start(event.time_s)
        return (onset_s, 0, event.name, event.side, source, event.value, known_s, event.flag)

    rows = [row(event, "recording") for event in recording.events]
    rows += [row(event, "analysis") for event in gait_events]
    for stage in recording.stages:
        duration_s = round(stage.end_s - stage.start_s, TIME_DECIMALS)
        source = "assisted_stage" if stage.assisted else "stage"
        rows.append((since_start(stage.start_s), duration_s, stage.name, "", source, "", "", ""))
    return sorted(rows, key=lambda row: row[0])
