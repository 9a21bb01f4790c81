"""The trained networks as a live method."""

from collections.abc import Iterator, Mapping

import numpy as np

from analysis.phase.base import UNKNOWN_PHASE, Block, Detector, Phase
from analysis.phase.cycle import CycleClock
from analysis.phase.shank_network.decoding import UNKNOWN, DefaultDecoder, PublishedDecoder
from analysis.phase.shank_network.parameters import (
    MOTION_EDGES,
    OPENING_STEP,
    OPENING_TICKS,
    RECENT_SPANS,
    TURN,
    LegParameters,
    Stage,
    averaging_matrix,
    spans_between,
)
from analysis.phase.shank_network.settings import EVENTS, LOADING, PHASES, TICK_HZ, ShankSettings
from analysis.phase.shank_network.ticks import LONGEST_BRIDGED_GAP_S, TickClock, Ticks
from analysis.recording import SIDES, Event, Samples, Side

# Bounds the memory that a long recording's windows take.
CHUNK_TICKS = 512


def _windows(history: Samples, length: int) -> Samples:
    """Every `length` consecutive rows, flattened, as a stack of one-row matrices.

    A stack is multiplied a row at a time, so the rounding does not depend on the block's size.
    """
    rows, columns = history.shape
    shape = (rows - length + 1, 1, length * columns)
    strides = (columns * history.itemsize, columns * history.itemsize, history.itemsize)
    return np.ndarray(shape, history.dtype, history, strides=strides)


class _Evaluator:
    def __init__(self, stage: Stage, history: int, signals: int) -> None:
        self._means = averaging_matrix(stage.spans, history, signals)
        hidden, output = np.array(stage.hidden), np.array(stage.output)
        self._hidden, self._hidden_bias = hidden[:, :-1].T.copy(), hidden[:, -1]
        self._output, self._output_bias = output[:, :-1].T.copy(), output[:, -1]

    def __call__(self, windows: Samples) -> Samples:
        units = np.tanh(windows @ self._means @ self._hidden + self._hidden_bias)
        return (units @ self._output + self._output_bias)[:, 0]


class Shank:
    """One leg's detector."""

    def __init__(
        self, side: Side, parameters: LegParameters, settings: ShankSettings, rate_hz: float
    ) -> None:
        self._side, self._parameters, self._settings = side, parameters, settings
        self._names = [f"{side}_{channel}" for channel in parameters.sensor.channels]
        shape = parameters.history, len(parameters.sensor.centre)
        self._running = _Evaluator(parameters.running, *shape)
        self._opening = parameters.opening and _Evaluator(parameters.opening, *shape)
        self._motion_means = averaging_matrix(spans_between(0, MOTION_EDGES), shape[0], 1)
        self._ticks = TickClock(len(self._names), rate_hz)
        self._cycle = CycleClock(sum(parameters.durations_s))
        self._now_s = -np.inf
        self._restart(np.zeros(shape[1]), 0.0, 0.0)

    def step(self, block: Block) -> list[Event]:
        if not len(block.times_s):
            return []
        self._now_s = float(block.times_s[-1])
        if not all(name in block.channels for name in self._names):
            return []
        values = np.array([block.channels[name] for name in self._names], dtype=np.float64).T
        return [
            event
            for run in self._ticks.step(block.times_s, values)
            for start in range(0, len(run.times_s), CHUNK_TICKS)
            for event in self._follow(run, start)
        ]

    def phase(self) -> Phase:
        lost = self._now_s - self._ticks.last_s > LONGEST_BRIDGED_GAP_S
        if self._decoder.phase == UNKNOWN or lost:
            return UNKNOWN_PHASE
        percent = None if self._decoder.standing else self._cycle.percent(self._now_s)
        return Phase(PHASES[self._decoder.phase], percent)

    def _restart(self, signals: Samples, turn_rad_s: float, origin_s: float) -> None:
        """With no history, the first sample stands for all that came before it."""
        earlier = self._parameters.history - 1
        self._signals = np.tile(signals, (earlier, 1))
        self._turns = np.full((earlier, 1), turn_rad_s)
        self._origin_s = origin_s
        self._decoder: DefaultDecoder | PublishedDecoder = (
            DefaultDecoder(self._settings, self._parameters.durations_s)
            if self._opening
            else PublishedDecoder(self._settings)
        )
        self._cycle.lose()

    def _follow(self, run: Ticks, start: int) -> Iterator[Event]:
        sensor, length = self._parameters.sensor, self._parameters.history
        unscaled = sensor.unscaled(run.values[start : start + CHUNK_TICKS])
        scaled, first_tick = sensor.scaled(unscaled), run.first + start
        if first_tick == 0:
            self._restart(scaled[0], unscaled[0, TURN], float(run.times_s[0]))
        signals = np.ascontiguousarray(np.concatenate([self._signals, scaled]))
        turns = np.concatenate([self._turns, unscaled[:, TURN : TURN + 1]])
        self._signals, self._turns = signals[1 - length :], turns[1 - length :]

        windows = _windows(signals, length)
        means = (_windows(turns, length) @ self._motion_means)[:, 0]
        recent = RECENT_SPANS * np.ptp(means[:, :RECENT_SPANS], axis=1)
        motions = np.minimum(np.ptp(means, axis=1), recent).tolist()
        for row, (first, second) in enumerate(self._running(windows).tolist()):
            tick, known_at_s = first_tick + row, run.known_at_s[start + row]
            if self._opening and tick < OPENING_TICKS:
                continue
            if self._opening and tick == OPENING_TICKS:
                knots = self._opening(windows[row : row + 1]).reshape(-1, 2)
                for early in _opening_outputs(np.vstack([knots, [first, second]])):
                    if decision := self._decoder.push(*early, motions[row]):
                        yield from self._announce(*decision, float(known_at_s))
            if decision := self._decoder.push(tick, first, second, motions[row]):
                yield from self._announce(*decision, float(known_at_s))

    def _announce(self, phase: int, tick: float, known_at_s: float) -> Iterator[Event]:
        time_s = self._origin_s + tick / TICK_HZ - self._parameters.look_ahead_s
        time_s = min(time_s, known_at_s)
        if phase == LOADING:
            self._cycle.mark(time_s)
        else:
            self._cycle.checkpoint(EVENTS[phase], time_s)
        if time_s > self._origin_s:
            yield Event(time_s, self._side, EVENTS[phase], known_at_s)


def _opening_outputs(knots: Samples) -> Iterator[tuple[int, float, float]]:
    for tick in range(OPENING_TICKS):
        knot, part = divmod(tick, OPENING_STEP)
        first, second = knots[knot] + (knots[knot + 1] - knots[knot]) * part / OPENING_STEP
        yield tick, float(first), float(second)


class ShankDetector(Detector):
    def __init__(
        self, sides: Mapping[Side, LegParameters], settings: ShankSettings, rate_hz: float
    ) -> None:
        self._sides, self._settings, self._rate_hz = sides, settings, rate_hz
        self.reset()

    def reset(self) -> None:
        self._legs = {
            side: Shank(side, self._sides[side], self._settings, self._rate_hz)
            for side in SIDES
            if side in self._sides
        }

    def step(self, block: Block) -> list[Event]:
        events = [event for leg in self._legs.values() for event in leg.step(block)]
        return sorted(events, key=lambda event: event.known_at_s or 0.0)

    def phase(self, side: Side) -> Phase:
        return self._legs[side].phase() if side in self._legs else UNKNOWN_PHASE
