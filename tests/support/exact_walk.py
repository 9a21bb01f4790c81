"""A made-up walk whose every figure can be worked out by hand.

A stride takes 1.2 s. The left heel lands at 0.3 s and stays 0.76 s; the right lands 0.6 s later
and stays 0.72 s. The force passes 20 N at just those times.
"""

import numpy as np

from analysis.recording import SIDES, Channel, Event, Recording, Stream
from analysis.standard import standard_unit

STRIDE_S = 1.2
FIRST_CONTACT_S = {"left": 0.3, "right": 0.9}
STANCE_S = {"left": 0.76, "right": 0.72}
WEIGHT_N = 700.0
LOADING_N_PER_S = 5000.0


def clock(seconds=24.0, rate_hz=200.0):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def since_contact_s(times_s, side):
    return (times_s - FIRST_CONTACT_S[side]) % STRIDE_S


def force_n(times_s, side, stance_s=None):
    half_s = (stance_s or STANCE_S[side]) / 2
    from_middle_s = (
        since_contact_s(times_s, side) - half_s + STRIDE_S / 2
    ) % STRIDE_S - STRIDE_S / 2
    return np.clip(20 + LOADING_N_PER_S * (half_s - np.abs(from_middle_s)), 0, WEIGHT_N)


def forces(times_s, **stances_s):
    return {f"{s}_force_vertical": force_n(times_s, s, stances_s.get(s)) for s in SIDES}


def true_events(seconds=24.0, contact_delay_s=0.0, toe_off_delay_s=0.0, live=False):
    events = [
        Event(time_s, side, name, known_at_s=time_s if live else None)
        for side in SIDES
        for contact_s in np.arange(FIRST_CONTACT_S[side] - STRIDE_S, seconds, STRIDE_S).tolist()
        for name, time_s in (
            ("heel_contact", contact_s + contact_delay_s),
            ("toe_off", contact_s + STANCE_S[side] + toe_off_delay_s),
        )
        if 0 < time_s < seconds
    ]
    return tuple(sorted(events, key=lambda event: event.time_s))


def recording_of(channels, rate_hz=200.0, **fields):
    made = tuple(
        Channel(name, standard_unit(name) or "", values) for name, values in channels.items()
    )
    return Recording((Stream("walk", rate_hz, made),), **fields)


def toe_height_mm(times_s, side, dip_mm):
    """At rest 30 mm; in swing up to 80, down to `dip_mm` (a number or a sample each), up to 110."""
    swing = (since_contact_s(times_s, side) - STANCE_S[side]) / (STRIDE_S - STANCE_S[side])
    knots = [-0.05, 0.25, 0.5, 0.6, 0.9, 1.0]
    outline = np.interp(swing, knots, [30, 80, 0, 0, 110, 90])
    return outline + np.interp(swing, knots, [0, 0, 1, 1, 0, 0]) * dip_mm


def plate_walk(seconds=24.0, simulated=False, **stances_s):
    return recording_of(forces(clock(seconds), **stances_s), simulated=simulated)
