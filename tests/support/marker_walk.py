"""A simulated walker's markers and forces, with known events, as a lab's file would hold them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.mapping import standardize
from analysis.recording import SIDES, Channel, Event, ForcePlate, Recording, Stream

TOE_OFF = 0.62
FOOT_M, SEGMENT_M, WEIGHT_N = 0.25, 0.45, 700.0
LABELS = {"asis": "ASI", "hip": "HJC", "knee": "KNE", "ankle": "ANK", "heel": "HEE", "toe": "TOE"}
Z_UP = np.eye(3)
Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def turned(degrees):
    """The rotation that sends the walker this far to the left of +X."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def _ease(values, start, end):
    return (1 - np.cos(np.pi * np.clip((values - start) / (end - start), 0, 1))) / 2


@dataclass(frozen=True)
class Walk:
    """`stands_s` is a stretch in which the walker, and any belt, is still."""

    seconds: float = 6.0
    rate_hz: float = 100.0
    cycle_s: float = 1.1
    stride_m: float = 1.2
    treadmill: bool = False
    stands_s: tuple[float, float] | None = None
    noise_m: float = 0.0002
    toes_up_deg: float = 18.0

    @cached_property
    def times_s(self):
        return np.arange(round(self.seconds * self.rate_hz)) / self.rate_hz

    @cached_property
    def cycles(self):
        """The left leg's count of cycles. The right is half a cycle on."""
        if self.stands_s is None:
            return 0.2 + self.times_s / self.cycle_s
        start_s, end_s = self.stands_s
        pace = (
            1
            - _ease(self.times_s, start_s - 0.2, start_s)
            + _ease(self.times_s, end_s, end_s + 0.2)
        )
        cycles = np.cumsum(pace) / self.rate_hz / self.cycle_s
        # Stand in double support.
        return cycles + (0.07 - np.interp(start_s, self.times_s, cycles)) % 0.5

    def leg_cycles(self, side):
        return self.cycles + (0.5 if side == "right" else 0)

    def events(self, name):
        at = TOE_OFF if name == "toe_off" else 0
        return sorted(
            (
                Event(float(self.times_s[index + 1]), side, name)
                for side in SIDES
                for index in np.flatnonzero(np.diff(np.floor(self.leg_cycles(side) - at)))
            ),
            key=lambda event: event.time_s,
        )

    @cached_property
    def markers(self):
        """Positions by landmark: x forward, y left, z up, in metres."""
        # The pelvis surges as an inverted pendulum does when its support leaps forward.
        surge = sum(
            0.006 * self.stride_m * np.sin(4 * np.pi * k * (self.cycles - 0.06)) / k**3
            for k in (1, 2, 3)
        )
        forward = self.stride_m * (self.cycles - 0.3) + 0.1 + surge
        pelvis = np.column_stack([forward, 0 * forward, 0 * forward + 0.87])
        at = {
            "c7": pelvis + np.array([-0.03, 0, 0.6]),
            "sacrum": pelvis + np.array([-0.1, 0, 0.08]),
        }
        for side, left in zip(SIDES, (1, -1), strict=True):
            hip = pelvis + np.array([0, 0.09 * left, 0])
            foot = self._foot(side, 0.09 * left)
            line = foot["ankle"] - hip
            reach = np.linalg.norm(line, axis=1, keepdims=True)
            bend = np.sqrt(np.maximum(SEGMENT_M**2 - reach**2 / 4, 0))
            knee = hip + line / 2 + bend * line[:, ::-1] * [-1, 0, 1] / reach
            leg = {"asis": hip + np.array([0.05, 0.03 * left, 0.07]), "hip": hip, "knee": knee}
            at |= {f"{side}_{name}": position for name, position in (leg | foot).items()}
        return {name: position - self._belt_m for name, position in at.items()}

    @property
    def _belt_m(self):
        return np.outer(self.cycles, [self.stride_m * self.treadmill, 0, 0])

    def _foot(self, side, y_m):
        count, phase = np.divmod(self.leg_cycles(side), 1)
        push_deg = 45 * self.stride_m
        pitch = np.radians(
            self.toes_up_deg * (1 - _ease(phase, -0.02, 0.1))
            - push_deg * _ease(phase, 0.42, 0.67)
            + (push_deg + self.toes_up_deg * (1 - _ease(0, -0.02, 0.1))) * _ease(phase, 0.67, 0.97)
        )
        swung = _ease(phase, TOE_OFF - 0.03, 1.0)
        heel_x = self.stride_m * (count - (0.5 if side == "right" else 0) + swung)
        pivot = np.where(pitch < 0, FOOT_M, 0)

        def point(along_m, up_m):
            x = heel_x + pivot + (along_m - pivot) * np.cos(pitch) - up_m * np.sin(pitch)
            z = (along_m - pivot) * np.sin(pitch) + up_m * np.cos(pitch)
            return np.column_stack([x, 0 * x + y_m, z + 0.02 * np.sin(np.pi * swung)])

        return {"heel": point(0, 0.04), "ankle": point(0.06, 0.08), "toe": point(0.19, 0.03)}

    def load(self, side):
        """The force on a foot, and its centre of pressure."""
        count, phase = np.divmod(self.leg_cycles(side), 1)
        vertical = WEIGHT_N * (_ease(phase, -0.01, 0.12) - _ease(phase, 0.5, TOE_OFF + 0.01))
        left = 1 if side == "left" else -1
        force = np.column_stack(
            [0.6 * (phase - 0.31) * vertical, -0.05 * left * vertical, vertical]
        )
        x = self.stride_m * (count - (0.5 if side == "right" else 0)) + FOOT_M * phase / TOE_OFF
        centre = np.column_stack([x, 0 * x + 0.09 * left, 0 * x]) - self._belt_m
        return force, np.where(vertical[:, None] > 20, centre, np.nan)

    def belts(self, rotation=Z_UP, order=SIDES):
        return tuple(
            ForcePlate(f"plate {n}", self.rate_hz, 0, *(v @ rotation.T for v in self.load(side)))
            for n, side in enumerate(order, 1)
        )

    def floor_plate(self, name, from_m, to_m, rotation=Z_UP):
        """A plate in the walkway, which feels each foot while its centre of pressure is on it."""
        force, moment = 0, 0
        for side in SIDES:
            of_foot, centre = self.load(side)
            on_plate = of_foot * ((centre[:, :1] >= from_m) & (centre[:, :1] < to_m))
            force, moment = force + on_plate, moment + np.nan_to_num(centre) * on_plate[:, 2:]
        centre = moment / np.where(force[:, 2:] > 0, force[:, 2:], np.nan)
        corners = np.array([[to_m, 0.3, 0], [from_m, 0.3, 0], [from_m, -0.3, 0], [to_m, -0.3, 0]])
        return ForcePlate(
            name, self.rate_hz, 0, *(v @ rotation.T for v in (force, centre, corners))
        )

    def raw(self, rotation=Z_UP, unit="mm", per_metre=1000, plates=(), markers=None):
        """With Plug-in Gait's labels, in the lab's axes."""
        random = np.random.default_rng(1)
        channels = []
        for name, position in (self.markers if markers is None else markers).items():
            side, _, landmark = name.partition("_")
            label = f"{side[0].upper()}{LABELS[landmark]}" if landmark else name[:4].upper()
            noisy = position @ rotation.T + random.normal(0, self.noise_m, position.shape)
            channels += [
                Channel(f"{label}.{axis}", unit, noisy[:, i] * per_metre)
                for i, axis in enumerate("xyz")
            ]
        return Recording((Stream("points", self.rate_hz, tuple(channels)),), plates=tuple(plates))

    def only(self, *landmarks):
        return {n: p for n, p in self.markers.items() if n.rpartition("_")[2] in landmarks}

    def there_and_back(self):
        """The markers of a treadmill walk, turned half round in the middle two seconds."""
        middle_s = self.seconds / 2
        turns = np.array([turned(180 * e) for e in _ease(self.times_s, middle_s - 1, middle_s + 1)])
        return {name: np.einsum("nij,nj->ni", turns, p) for name, p in self.markers.items()}

    def standard(self, **how):
        return standardize(self.raw(**how)).recording


def blanked(recording, start_s, end_s, prefix=""):
    """With these channels' samples missing for a while."""
    streams = []
    for stream in recording.streams:
        hidden = (stream.times_s >= start_s) & (stream.times_s < end_s)
        channels = tuple(
            replace(c, values=np.where(hidden & c.name.startswith(prefix), np.nan, c.values))
            for c in stream.channels
        )
        streams.append(replace(stream, channels=channels))
    return replace(recording, streams=tuple(streams))
