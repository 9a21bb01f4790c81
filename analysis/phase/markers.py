"""Heel contact and toe-off from the feet's markers, overground or on a treadmill. Offline.

A swing is a stretch in which the foot moves forward over its ground, be that a floor or a belt.
Each of its ends is timed by several signs and their mean is taken, because each sign's error
depends on the speed and on the way of walking, and they err in different directions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.errors import UnusableDataError
from analysis.mapping.frame import headings
from analysis.mapping.kinematics import along
from analysis.phase.base import Method, MethodSettings
from analysis.recording import SIDES, Event, Recording, Samples, Side
from analysis.signals import derivative, runs, zero_phase_low_pass
from analysis.signals.sampling import rate_of
from analysis.standard import AXES, LANDMARKS

SHARP_HZ, SMOOTH_HZ = 15.0, 7.0
GROUND_WINDOW_S = 1.6
SHORTEST_PHASE_S = 0.12
# The shoe's tip, about which the foot rolls off, in heel-to-marker lengths beyond the marker.
TIP_BEYOND_TOE = 0.3
# Shares of the swing's peak speed, and of the peak rate at which the sole comes down.
HEEL_STOPPED, TIP_MOVING, SOLE_FALLING = 0.10, 0.05, 0.75
SLOWEST_TILT_DEG_S = 30.0
# How long after each sign the event comes: medians against force plates in several labs.
AFTER_HEEL_STOPS_S, AFTER_SOLE_FALLS_S = 0.007, 0.003
AFTER_TIP_MOVES_S, AFTER_HEEL_RISES_S, AFTER_TOE_LEVELS_S = 0.029, 0.047, -0.076
# A sign that lies further than this from the foot's own start or stop counts as this far.
CONTACT_REACH_S, TOE_OFF_REACH_S = 0.07, 0.03


class MarkersSettings(MethodSettings):
    variant: Literal["default"] = Field("default", title="Variant")
    shortest_step_m: float = Field(
        0.04,
        ge=0.01,
        le=1,
        title="Shortest swing (m)",
        description="A foot that moves less than this has not stepped.",
    )
    moving_m_s: float = Field(
        0.15,
        ge=0.02,
        le=1,
        title="Slowest swing (m/s)",
        description="A foot is on the move while heel and toe are both faster than this.",
    )


@dataclass(frozen=True)
class _Swing:
    """`first` and `last` are its samples at over half its peak speed."""

    first: int
    last: int
    peak_m_s: float
    whole: bool


class _Foot:
    def __init__(self, heel: Samples, toe: Samples, heading: Samples, rate_hz: float) -> None:
        self.rate_hz = rate_hz

        def rate(values: Samples, cutoff_hz: float) -> Samples:
            return derivative(zero_phase_low_pass(values, cutoff_hz, rate_hz), rate_hz)

        heel_m_s, toe_m_s = (along(rate(end[:, :2], SHARP_HZ), heading) for end in (heel, toe))
        self.in_room_m_s = (heel_m_s + toe_m_s) / 2
        ground_m_s = _ground_speed(self.in_room_m_s, heel[:, 2] + toe[:, 2], rate_hz)
        self.heel_m_s, self.toe_m_s = heel_m_s - ground_m_s, toe_m_s - ground_m_s
        self.tip_m_s = self.toe_m_s + TIP_BEYOND_TOE * (toe_m_s - heel_m_s)
        pitch_deg = np.degrees(np.arctan2(toe[:, 2] - heel[:, 2], along(toe - heel, heading)))
        self.toes_down_deg_s = -rate(pitch_deg, SHARP_HZ)
        self.heel_up_deg_s = -rate(pitch_deg, SMOOTH_HZ)
        self.toe_braking_m_s2 = -derivative(rate(toe[:, 2], SHARP_HZ), rate_hz)

    def swings(self, settings: MarkersSettings) -> Iterator[_Swing]:
        speed = np.minimum(self.heel_m_s, self.toe_m_s)
        shortest = SHORTEST_PHASE_S * self.rate_hz
        # A belt that stops leaves a foot still in the room, whatever its ground was thought to do.
        moving = (speed > settings.moving_m_s) & (self.in_room_m_s > settings.moving_m_s / 2)
        for (_, start), (stop, _) in pairwise(runs(moving)):
            # A foot that scuffs the floor slows for a moment, and swings on.
            if stop - start < shortest and np.isfinite(speed[start:stop]).all():
                moving[start:stop] = _both_fast(speed, start, stop, round(shortest))
        middle = (self.heel_m_s + self.toe_m_s) / 2
        for start, stop in runs(moving):
            whole = start > 0 and stop < len(speed) and np.isfinite(speed[[start - 1, stop]]).all()
            far = speed[start:stop].sum() / self.rate_hz >= settings.shortest_step_m
            if far and (stop - start >= shortest or not whole):
                peak_m_s = float(middle[start:stop].max())
                fast = start + np.flatnonzero(middle[start:stop] > peak_m_s / 2)
                yield _Swing(int(fast[0]), int(fast[-1]), peak_m_s, bool(whole))

    def toe_off(self, swing: _Swing, peak_m_s: float) -> float | None:
        """In samples; None if the recording does not hold it."""
        moved = _crossing(self.tip_m_s, swing.first, TIP_MOVING * peak_m_s, -1)
        if moved is None:
            return None
        heel_rises = self._peak(self.heel_up_deg_s, moved, -0.12, 0.1, SLOWEST_TILT_DEG_S)
        toe_levels = self._peak(self.toe_braking_m_s2, moved, 0.02, 0.18, 0)
        return self._mean_of_signs(
            TOE_OFF_REACH_S,
            (moved, AFTER_TIP_MOVES_S),
            (heel_rises, AFTER_HEEL_RISES_S),
            (toe_levels, AFTER_TOE_LEVELS_S),
        )

    def heel_contact(self, swing: _Swing, peak_m_s: float) -> float | None:
        stopped = _crossing(self.heel_m_s, swing.last, HEEL_STOPPED * peak_m_s, 1)
        if stopped is None:
            return None
        # A foot that lands flat or toe first gives no such sign.
        falls = self._peak(self.toes_down_deg_s, stopped, -0.06, 0.12, SLOWEST_TILT_DEG_S)
        if falls is not None:
            level = SOLE_FALLING * self.toes_down_deg_s[round(falls)]
            falls = _crossing(self.toes_down_deg_s, round(falls), level, -1)
        return self._mean_of_signs(
            CONTACT_REACH_S, (stopped, AFTER_HEEL_STOPS_S), (falls, AFTER_SOLE_FALLS_S)
        )

    def _peak(
        self, values: Samples, near: float, from_s: float, to_s: float, least: float
    ) -> float | None:
        """The highest value in a window, placed between samples by a parabola."""
        start = max(1, round(near + from_s * self.rate_hz))
        window = values[start : min(len(values) - 1, round(near + to_s * self.rate_hz) + 1)]
        if not (window > least).any():
            return None
        index = start + int(np.nanargmax(window))
        before, top, after = values[index - 1 : index + 2]
        if not before < top >= after:
            return None
        return index + float((before - after) / (before - 2 * top + after)) / 2

    def _mean_of_signs(self, reach_s: float, *signs: tuple[float | None, float]) -> float:
        found = [at + after_s * self.rate_hz for at, after_s in signs if at is not None]
        reach = reach_s * self.rate_hz
        return float(np.clip(found, found[0] - reach, found[0] + reach).mean())


def _both_fast(speed: Samples, start: int, stop: int, reach: int) -> bool:
    """Whether the foot is about as fast after a dip as before it: a heel's bounce is not."""
    before, after = np.nanmax(speed[max(0, start - reach) : start]), np.nanmax(speed[stop:][:reach])
    return bool(min(before, after) > 0.4 * max(before, after))


def _crossing(values: Samples, start: int, level: float, step: int) -> float | None:
    """Where the values first fall to a level, going forward or back; None at a gap or the end."""
    index = start
    while 0 <= index + step < len(values) and values[index + step] > level:
        index += step
    if not 0 <= index + step < len(values) or not values[index] > level >= values[index + step]:
        return None
    return index + step * float((values[index] - level) / (values[index] - values[index + step]))


def _ground_speed(speed_m_s: Samples, height_m: Samples, rate_hz: float) -> Samples:
    """The foot's speed while it is lowest, which follows a belt as that starts and stops."""
    half = max(1, round(GROUND_WINDOW_S * rate_hz / 2))
    centres, speeds = [], []
    for centre in range(0, len(speed_m_s), max(1, half // 4)):
        start = max(0, min(centre - half, len(speed_m_s) - 2 * half))
        window = slice(start, start + 2 * half)
        seen = np.isfinite(speed_m_s[window] + height_m[window])
        if seen.any():
            lowest = np.argsort(height_m[window][seen])[: np.count_nonzero(seen) // 3 + 1]
            centres.append(centre)
            speeds.append(np.median(speed_m_s[window][seen][lowest]))
    return np.interp(np.arange(len(speed_m_s)), centres, speeds) if centres else speed_m_s


def _ends(at: dict[str, Samples], side: Side) -> tuple[Samples, Samples] | None:
    rear, toe = at.get(f"{side}_heel", at.get(f"{side}_ankle")), at.get(f"{side}_toe")
    return None if rear is None or toe is None else (rear, toe)


def _landmarks(recording: Recording) -> tuple[dict[str, Samples], Samples, float]:
    """Positions by landmark, their times and their rate."""
    toes = [name for side in SIDES if (name := f"{side}_toe_x") in recording]
    stream = recording.stream_of(toes[0]) if toes else None
    at = {
        name: np.column_stack([stream[f"{name}_{axis}"].values for axis in AXES]).astype(float)
        for name in LANDMARKS
        if stream is not None and all(f"{name}_{axis}" in stream for axis in AXES)
    }
    if stream is None or not any(_ends(at, side) for side in SIDES):
        raise UnusableDataError(
            "No foot in the recording has both a toe marker and a heel or ankle marker. "
            "Map its markers to left_heel, left_toe, right_heel and right_toe."
        )
    return (at, stream.times_s, rate_of(stream)) if stream.samples > 2 else ({}, np.empty(0), 0)


def detect_steps(recording: Recording, settings: MarkersSettings) -> list[Event]:
    at, times_s, rate_hz = _landmarks(recording)
    if not at:
        return []
    heading = headings(at, rate_hz)
    feet = {side: _Foot(*ends, heading, rate_hz) for side in SIDES if (ends := _ends(at, side))}
    swings = [(side, swing) for side, foot in feet.items() for swing in foot.swings(settings)]
    usual_m_s = float(np.median([swing.peak_m_s for _, swing in swings if swing.whole] or [0]))
    events = []
    for side, swing in swings:
        # The recording may have missed the fastest part of a swing that it cuts.
        peak_m_s = swing.peak_m_s if swing.whole else max(swing.peak_m_s, usual_m_s)
        found = {
            "toe_off": feet[side].toe_off(swing, peak_m_s),
            "heel_contact": feet[side].heel_contact(swing, peak_m_s),
        }
        events += [
            Event(float(times_s[0] + index / rate_hz), side, name)
            for name, index in found.items()
            if index is not None and 0 <= index <= len(times_s) - 1
        ]
    return events


METHOD = Method(
    name="markers",
    title="Foot markers",
    source="The foot's speed over its ground and its tilt, from heel and toe markers.",
    settings=MarkersSettings,
    events=("heel_contact", "toe_off"),
    needs=("toe_x", "heel_x"),
    offline=detect_steps,
)
