"""Heel contact and toe-off from switches under the foot: stance while either is pressed."""

from typing import Literal

import numpy as np
from pydantic import Field

from analysis.errors import UnusableDataError
from analysis.phase import as_block
from analysis.phase.base import Method, MethodSettings
from analysis.phase.contacts import contact_events, contacts_above, join_close
from analysis.recording import Event, Recording, Samples
from analysis.signals import fill_gaps

SWITCHES = ("heel_switch", "toe_switch")
LONGEST_BRIDGED_GAP_S = 0.03


class FootSwitchSettings(MethodSettings):
    variant: Literal["default", "published"] = Field("default", title="Variant")
    pressed_share: float = Field(
        0.2,
        gt=0,
        lt=1,
        title="Pressed above (share of range)",
        description="For sensors that give a graded signal. On-off switches ignore it.",
    )
    shortest_phase_s: float = Field(
        0.12,
        ge=0,
        le=0.5,
        title="Shortest stance or swing (s)",
        description="Anything briefer is a bounce, or the roll from the heel to the toe.",
    )


def detect_contacts(recording: Recording, settings: FootSwitchSettings) -> list[Event]:
    sides = recording.sides_with(SWITCHES)
    if not sides:
        raise UnusableDataError(
            "The recording has no foot with both switches. Map its channels to names such as "
            "left_heel_switch and left_toe_switch."
        )
    events = []
    for side in sides:
        block, rate_hz = as_block(recording, [f"{side}_{switch}" for switch in SWITCHES])
        heel, toe = (
            _pressed(fill_gaps(values, round(LONGEST_BRIDGED_GAP_S * rate_hz)), settings)
            for values in block.channels.values()
        )
        # One pressed switch says stance, even if the other is missing.
        down = np.where((heel == 1) | (toe == 1), 1.0, heel + toe)
        contacts = contacts_above(block.times_s, down, 0.5)
        if settings.variant == "default":
            shortest_s = settings.shortest_phase_s
            contacts = [
                contact
                for contact in join_close(contacts, shortest_s)
                if contact.end - contact.first >= shortest_s * rate_hz
            ]
        events += contact_events(contacts, side)
    return events


def _pressed(values: Samples, settings: FootSwitchSettings) -> Samples:
    """1 where pressed, 0 where not, NaN where missing."""
    known = values[np.isfinite(values)]
    if not len(known):
        return values
    low, high = np.percentile(known, [2, 98])
    # The noise of a switch that never changes has a range too, but jumps about within it.
    idle = high == low or np.median(np.abs(np.diff(known))) > 0.15 * (high - low)
    threshold = 0.5 if idle else low + settings.pressed_share * (high - low)
    return np.where(np.isnan(values), np.nan, values > threshold)


METHOD = Method(
    name="foot-switch",
    title="Foot switches",
    source="Heel or toe pressed, as in the reference of Ohki et al.",
    settings=FootSwitchSettings,
    events=("heel_contact", "toe_off"),
    needs=SWITCHES,
    offline=detect_contacts,
)
