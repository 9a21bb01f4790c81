"""A fit's quality: whether each stride that was kept out of it gets each event exactly once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from analysis.findings import Figure
from analysis.model import Verdict
from analysis.phase.base import Block, Detector
from analysis.phase.fitting import Signals, Stride
from analysis.recording import Event, Side

_FITTED_SHARE = 0.6
_GOOD_SHARE = 0.95
_FAILED_SHARE = 0.5


class Trial(NamedTuple):
    """Of `strides` kept out of a trial fit, `right` had each event exactly once."""

    side: Side
    right: int
    strides: int

    def figure(self) -> Figure:
        return Figure(
            key="detected_once_percent",
            label="Strides detected exactly once, of those kept out of the fit",
            value=100 * self.right / self.strides,
            unit="%",
            side=self.side,
            n=self.strides,
            decimals=0,
        )


def split(strides: Sequence[Stride]) -> tuple[Sequence[Stride], Sequence[Stride]]:
    """The earlier strides to fit, and the later ones to score."""
    fitted = round(_FITTED_SHARE * len(strides))
    return strides[:fitted], strides[fitted:]


def replay(detector: Detector, walk: Signals, side: Side, quantities: Sequence[str]) -> list[Event]:
    channels = {f"{side}_{name}": walk.values[:, index] for index, name in enumerate(quantities)}
    return detector.step(Block(walk.times_s, channels))


def score(
    side: Side,
    strides: Sequence[Stride],
    detect: Callable[[Signals], list[Event]],
    names: Sequence[str],
) -> Trial:
    """Events crowd the landmarks, so strides are counted from a fifth of a cycle after them."""
    events = {key: detect(walk) for key, walk in {id(s.walk): s.walk for s in strides}.items()}
    right = 0
    for stride in strides:
        end_s = stride.walk.times_s[stride.stop] + 0.2 * stride.duration_s
        start_s = end_s - stride.duration_s
        inside = [e.name for e in events[id(stride.walk)] if start_s <= e.time_s < end_s]
        right += sorted(inside) == sorted(names)
    return Trial(side, right, len(strides))


def judge(trials: Sequence[Trial], variant: str, remedy: str) -> tuple[Verdict, list[str]]:
    """A paper's variant is there to be compared with, so however it does it is never refused."""
    weak = [trial for trial in trials if trial.right < _GOOD_SHARE * trial.strides]
    advice = remedy if variant == "default" else "The default variant may do better."
    reasons = [
        f"On the {trial.side}, {trial.strides - trial.right} of {trial.strides} test strides "
        f"were missed or detected twice. {advice}"
        for trial in weak
    ]
    failed = any(t.right < _FAILED_SHARE * t.strides and t.strides - t.right > 1 for t in weak)
    if failed and variant == "default":
        return "failed", reasons
    return ("marginal" if weak else "good"), reasons


def summarise(trials: Sequence[Trial]) -> str:
    right, strides = sum(t.right for t in trials), sum(t.strides for t in trials)
    return f"{right} of {strides} strides kept out of the fit were detected exactly once."
