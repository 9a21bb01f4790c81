"""Fit each calf's threshold and detection phase to a short walk."""

from collections.abc import Sequence

import numpy as np

from analysis.errors import UnusableDataError
from analysis.model import Model
from analysis.phase import holdout
from analysis.phase.base import Progress
from analysis.phase.calf_pressure import sweep
from analysis.phase.calf_pressure.detector import detector_of
from analysis.phase.calf_pressure.parameters import (
    NAME,
    PUBLISHED_DETECTION_PERCENT,
    PUBLISHED_THRESHOLD_KPA,
    QUANTITIES,
    Calf,
    CalfSettings,
)
from analysis.phase.calf_pressure.report import findings
from analysis.phase.fitting import Signals, Stride, require_strides
from analysis.recording import Event, Recording, Samples, Side

# Percents of the cycle from the trough, which comes just after toe-off.
_CONTACT_PERCENTS = (18, 46)
_MID_STANCE_PERCENT = 60
_THRESHOLD_SHARES = (0.45, 0.75)


def fit(recordings: Sequence[Recording], settings: CalfSettings, progress: Progress) -> Model:
    levels = sweep.measure_levels(recordings, settings.filter_hz)
    chosen_kpa = sweep.choose_pressures(levels, settings.filter_hz)
    calves, trials = {}, []
    for side, kpa in chosen_kpa.items():
        level = levels[side][kpa]
        require_strides(level.strides, level.walks, f"{side} calf pressure")
        calves[side] = _calf(level.strides, settings, kpa)
        _require_threshold_under_jp(side, calves[side], settings)
        trials.append(_try_out(side, level.strides, settings))
        progress(len(calves) / len(chosen_kpa))
    remedy = "Tighten the calf strap, check the chamber for leaks and record the walk again."
    verdict, reasons = holdout.judge(trials, settings.variant, remedy)
    return Model(
        method=NAME,
        variant=settings.variant,
        settings=settings.model_dump(),
        sides={side: calf.model_dump() for side, calf in calves.items()},
        verdict=verdict,
        reasons=reasons,
        quality=findings(calves, levels, trials, settings),
    )


def _calf(strides: Sequence[Stride], settings: CalfSettings, initial_kpa: float | None) -> Calf:
    cycle_s = float(np.median([stride.duration_s for stride in strides]))
    pressures_kpa = [sweep.smoothed_kpa(stride, settings.filter_hz) for stride in strides]
    falls_kpa = [float(p[len(p) // 2 :].max() - p[-1]) for p in pressures_kpa]
    fall_kpa = max(float(np.median(falls_kpa)), 1e-3)
    threshold_kpa, percent = PUBLISHED_THRESHOLD_KPA, PUBLISHED_DETECTION_PERCENT
    if settings.variant == "default":
        dips_kpa = [
            _deepest_dip_kpa(p[: len(p) * _MID_STANCE_PERCENT // 100]) for p in pressures_kpa
        ]
        midway = (np.percentile(dips_kpa, 75) + np.percentile(falls_kpa, 25)) / 2 / fall_kpa
        threshold_kpa = settings.threshold_kpa or -fall_kpa * np.clip(midway, *_THRESHOLD_SHARES)
        percent = float(np.median([_detection_percent(p, threshold_kpa) for p in pressures_kpa]))
    return Calf(
        jp_kpa=float(np.mean([np.ptp(p) for p in pressures_kpa])),
        fall_kpa=fall_kpa,
        threshold_kpa=settings.threshold_kpa or threshold_kpa,
        detection_percent=percent
        if settings.detection_percent is None
        else settings.detection_percent,
        cycle_s=cycle_s,
        initial_pressure_kpa=initial_kpa,
    )


def _deepest_dip_kpa(pressure_kpa: Samples) -> float:
    return float(np.max(np.maximum.accumulate(pressure_kpa) - pressure_kpa))


def _detection_percent(stride_kpa: Samples, threshold_kpa: float) -> float:
    """From heel contact, where the dip of the foot coming down begins, to the threshold."""
    length = len(stride_kpa) - 1
    first, last = (length * percent // 100 for percent in _CONTACT_PERCENTS)
    slope = np.gradient(stride_kpa)
    contact = steepest = first + int(np.argmin(slope[first : last + 1]))
    while contact > first and slope[contact] < min(slope[steepest] / 2, 0):
        contact -= 1
    peak = length // 2 + int(np.argmax(stride_kpa[length // 2 :]))
    fallen_kpa = np.maximum.accumulate(stride_kpa[peak] - stride_kpa[peak:])
    crossing = np.interp(-threshold_kpa, fallen_kpa, np.arange(peak, length + 1))
    return float(100 * (crossing - contact) / length)


def _require_threshold_under_jp(side: Side, calf: Calf, settings: CalfSettings) -> None:
    if settings.variant != "derivative" and -calf.threshold_kpa >= calf.jp_kpa:
        raise UnusableDataError(
            f"The {side} calf's pressure changes by only {calf.jp_kpa:.0f} kPa a stride, so the "
            f"threshold of {calf.threshold_kpa:g} kPa would never be reached. Raise the initial "
            "pressure, or set `threshold_kpa` nearer to zero."
        )


def _try_out(side: Side, strides: Sequence[Stride], settings: CalfSettings) -> holdout.Trial:
    fitted, kept_out = holdout.split(strides)
    calves = {side: _calf(fitted, settings, None)}

    def detect(walk: Signals) -> list[Event]:
        return holdout.replay(detector_of(calves, settings, walk.rate_hz), walk, side, QUANTITIES)

    return holdout.score(side, kept_out, detect, ["pre_swing"])
