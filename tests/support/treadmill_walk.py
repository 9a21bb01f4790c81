"""A simulated treadmill walk whose events are known: angles, calf pressure and belt current.

It shows that the methods' logic holds, and says nothing of their accuracy on people.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from analysis.recording import SIDES, Channel, Event, Recording, Stream
from analysis.signals import low_pass
from analysis.standard import standard_unit

TOE_OFF = 0.62


def _curve(*points):
    percents, values = zip(*points, (100, points[0][1]), strict=True)
    return CubicSpline(np.array(percents) / 100, values, bc_type="periodic")


HIP = _curve((0, 24), (10, 21), (30, 2), (52, -14), (62, -5), (75, 17), (88, 26))
KNEE = _curve((0, 4), (6, 12), (15, 18), (40, 5), (52, 13), (62, 42), (72, 62), (86, 31), (96, 3))
ANKLE = _curve((0, 0), (7, -7), (20, 3), (45, 11), (54, 6), (64, -17), (76, -6), (88, 1))


def no_load_a(speed_kmh):
    return 1.4 + 0.45 * speed_kmh - 0.05 * speed_kmh**2


@dataclass(frozen=True)
class TreadmillWalk:
    """`pace` lists (time, strides a second); at zero the person stands and the belts rest."""

    seconds: float = 14.0
    rate_hz: float = 100.0
    pace: tuple = ((0.0, 1 / 1.2),)
    weight_n: float = 700.0
    seed: int = 0

    @property
    def times_s(self):
        return np.arange(round(self.seconds * self.rate_hz)) / self.rate_hz

    @property
    def strides_per_s(self):
        return np.interp(self.times_s, *zip(*self.pace, strict=True))

    def cycles(self, side):
        return np.cumsum(self.strides_per_s) / self.rate_hz + (0.2 if side == "left" else 0.7)

    def reference(self, name, side):
        cycles = self.cycles(side) - (0 if name == "heel_contact" else TOE_OFF)
        at = np.flatnonzero(np.diff(np.floor(cycles))) + 1
        return [Event(float(time_s), side, name) for time_s in self.times_s[at]]

    def angles(self):
        random = np.random.default_rng(self.seed)
        joints = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion")
        return self.recording(
            {
                f"{side}_{joint}": angle + random.normal(0, 0.03, len(angle))
                for side in SIDES
                for joint, angle in zip(joints, self._angles_deg(side), strict=True)
            }
        )

    def calf(self, gain=1.0):
        random = np.random.default_rng(self.seed)
        channels = {}
        for side in SIDES:
            _, knee, ankle = self._angles_deg(side)
            noise = random.normal(0, 0.3, len(knee))
            channels[f"{side}_calf_pressure"] = 150 + gain * (1.5 * ankle - 0.55 * knee) + noise
        return self.recording(channels)

    def belts(self, filtered=True, drift_a=0.0):
        speed_kmh = 3.0 * self.strides_per_s
        loads_a = {side: self._load_a(side) * (speed_kmh > 0) + drift_a for side in SIDES}
        return self._belts(speed_kmh, loads_a, filtered)

    def sweep(self, filtered=True, drift_a=0.0, speeds=16, hold_s=2.0):
        speed_kmh = np.repeat(np.linspace(0.1, 3.5, speeds), round(hold_s * self.rate_hz))
        return replace(self, seed=self.seed + 1)._belts(
            speed_kmh, dict.fromkeys(SIDES, drift_a), filtered
        )

    def recording(self, channels):
        made = tuple(
            Channel(name, standard_unit(name), values) for name, values in channels.items()
        )
        return Recording((Stream("walk", self.rate_hz, made),), simulated=True)

    def _walking(self):
        return np.minimum(self.strides_per_s / 0.5, 1.0)

    def _angles_deg(self, side):
        walking, cycle = self._walking(), self.cycles(side) % 1
        sway_deg = 2 * (1 - walking) * np.sin(2 * self.times_s)
        return [walking * curve(cycle) + sway_deg for curve in (HIP, KNEE, ANKLE)]

    def _load_a(self, side):
        cycle, walking = self.cycles(side) % 1, self._walking()
        vertical = np.interp(cycle, [0, 0.12, 0.5, TOE_OFF], [0, 1, 1, 0])
        forward = np.interp(cycle, [0, 0.12, 0.53, TOE_OFF], [0, -0.1, 0.11, 0])
        standing = 0.13 * 0.5 * (1 - walking)
        return 0.025 * self.weight_n * (walking * (0.13 * vertical - forward) + standing)

    def _belts(self, speed_kmh, loads_a, filtered):
        random = np.random.default_rng(self.seed)
        channels = {}
        for side, load_a in loads_a.items():
            noise_a = random.normal(0, 0.03 * np.sqrt(self.rate_hz), len(speed_kmh))
            current_a = no_load_a(speed_kmh) + load_a + noise_a
            current_a[0] -= noise_a[0]
            if filtered:
                current_a = low_pass(1.2, self.rate_hz, 1).step(current_a)
            channels |= {f"{side}_belt_speed": speed_kmh, f"{side}_belt_current": current_a}
        return self.recording(channels)


def changed(recording, change):
    """The recording with `change(name, times_s, values)` in place of each channel's values."""
    (stream,) = recording.streams
    channels = [
        replace(c, values=change(c.name, stream.times_s, c.values)) for c in stream.channels
    ]
    return replace(recording, streams=(replace(stream, channels=tuple(channels)),))


def keeping(recording, prefix):
    (stream,) = recording.streams
    channels = tuple(c for c in stream.channels if c.name.startswith(prefix))
    return replace(recording, streams=(replace(stream, channels=channels),))
