"""Simulated walks for the two methods that learn: a shank sensor, and angles with toe height."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from analysis import phase
from analysis.recording import Channel, Event, Recording, Stream
from analysis.standard import standard_unit

SHANK_EVENTS = {"heel_contact": 0.0, "foot_flat": 0.12, "heel_off": 0.42, "toe_off": 0.62}
QUICK = {"networks": 2, "iterations": 12}


def curve(points):
    return CubicSpline([*points, 1.0], [*points.values(), points[0]], bc_type="periodic")


TURN = curve({0: 1.2, 0.05: 2.4, 0.14: 1.2, 0.28: 0.7, 0.42: 1.3, 0.58: 3.0, 0.68: 0, 0.84: -5.0})
ALONG = curve({0: 12, 0.05: 15, 0.14: 10, 0.28: 9.7, 0.45: 10.5, 0.58: 13, 0.72: 6, 0.88: 11})
ACROSS = curve({0: -6, 0.08: 1, 0.25: -0.5, 0.5: -1, 0.64: -5, 0.8: 1})
HIP = curve({0: 25, 0.15: 20, 0.35: 0, 0.53: -12, 0.65: 0, 0.8: 25, 0.9: 28})
KNEE = curve({0: 4, 0.14: 17, 0.4: 5, 0.53: 16, 0.62: 42, 0.73: 62, 0.87: 28, 0.96: 3})
ANKLE = curve({0: 0, 0.07: -5, 0.25: 5, 0.46: 12, 0.56: 0, 0.65: -17, 0.8: -2, 0.9: 1})
TOE = curve({0: 90, 0.1: 30, 0.3: 28, 0.54: 30, 0.69: 70, 0.81: 45, 0.95: 105})


def recording_of(channels, rate_hz, events=()):
    made = tuple(Channel(name, standard_unit(name), values) for name, values in channels.items())
    return Recording((Stream("walk", rate_hz, made),), tuple(events))


def channels_of(recording):
    return {channel.name: channel.values.copy() for channel in recording.streams[0].channels}


@dataclass(frozen=True)
class Gait:
    """`cycles_s` are the strides' usual lengths, in turn; after `pause_after` of them the person
    stands for `pause_s` in foot flat."""

    cycles_s: tuple = (1.2,) * 9
    rate_hz: float = 100.0
    seed: int = 1
    pause_after: int = 0
    pause_s: float = 0.0
    start: float = 0.25

    def knots(self):
        lengths_s = np.random.default_rng(self.seed).normal(self.cycles_s, 0.015)
        times_s, cycles = np.cumsum([0, *lengths_s]), self.start + np.arange(len(lengths_s) + 1)
        if self.pause_s:
            at = self.pause_after
            times_s = np.concatenate([times_s[: at + 1], times_s[at:] + self.pause_s])
            cycles = np.insert(cycles, at, cycles[at])
        return times_s, cycles

    def times_s(self):
        return np.arange(0, self.knots()[0][-1], 1 / self.rate_hz)

    def cycles(self):
        return np.interp(self.times_s(), *self.knots())

    def standing_s(self):
        return tuple(self.knots()[0][self.pause_after : self.pause_after + 2])

    def events(self, side="right"):
        times_s, cycles = self.knots()
        return [
            Event(float(np.interp(stride + part, cycles, times_s)), side, name)
            for stride in range(len(cycles) + 1)
            for name, part in SHANK_EVENTS.items()
            if cycles[0] < stride + part < cycles[-1]
        ]

    def shank(self, side="right"):
        times_s, cycles = self.times_s(), self.cycles()
        rng = np.random.default_rng(self.seed)
        pace = np.abs(1.2 * np.gradient(cycles, times_s)) ** 0.7
        if self.pause_s:
            stop_s, go_s = self.standing_s()
            pace *= np.clip(np.maximum(stop_s - times_s, times_s - go_s) / 0.15, 0, 1)
        part = cycles % 1
        signals = {
            "acc_x": ALONG(part),
            "acc_y": 0.3 * ACROSS((part + 0.3) % 1),
            "acc_z": ACROSS(part),
            "gyro_x": 0.1 * pace * TURN((part + 0.2) % 1),
            "gyro_y": pace * TURN(part),
            "gyro_z": 0.1 * pace * TURN((part + 0.7) % 1),
        }
        noisy = {
            f"{side}_shank_{name}": v + rng.normal(0, 0.1 if "acc" in name else 0.02, len(v))
            for name, v in signals.items()
        }
        return recording_of(noisy, self.rate_hz, self.events(side))

    def leg(self, coupling_mm=3.0, side="right"):
        """The toe clears the floor by more in the strides whose hip flexes further."""
        cycles, rng = self.cycles(), np.random.default_rng(self.seed)
        part, stride = cycles % 1, cycles.astype(int)
        vigour, chance = rng.normal(size=(2, len(self.cycles_s) + 2))[:, stride]
        early, middle = (np.exp(-(((part - at) / 0.08) ** 2)) for at in (0.68, 0.81))
        signals = {
            "hip_flexion": HIP(part) + 2 * vigour * early,
            "knee_flexion": KNEE(part),
            "ankle_dorsiflexion": ANKLE(part),
            "hip_adduction": 0.2 * HIP((part + 0.3) % 1),
            "knee_adduction": 0.1 * KNEE(part),
            "ankle_inversion": 0.3 * ANKLE((part + 0.1) % 1),
            "toe_height": TOE(part)
            + (coupling_mm * vigour + chance) * middle
            + 3 * vigour * early * bool(coupling_mm),
        }
        noisy = {f"{side}_{n}": v + rng.normal(0, 0.02, len(v)) for n, v in signals.items()}
        return recording_of(noisy, self.rate_hz)


TRAINING = Gait((1.2,) * 16, seed=0)
LONG_TRAINING = Gait((1.2,) * 60, seed=0)


@cache
def shank_model(variant="default", channels=3):
    settings = {**QUICK, "variant": variant, "channels": channels}
    return phase.fit("shank-network", [TRAINING.shank()], settings)


def unlabelled(recording):
    return replace(recording, events=())
