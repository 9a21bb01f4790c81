"""Fit each belt's threshold to a no-load sweep."""

from collections.abc import Sequence
from statistics import median

from analysis.model import Model, Verdict
from analysis.phase.base import Progress
from analysis.phase.belt_current import sweep
from analysis.phase.belt_current.parameters import NAME, QUANTITIES, Belt, BeltSettings
from analysis.phase.belt_current.report import findings
from analysis.phase.fitting import signals_by_side
from analysis.recording import Recording, Side

# The paper's belts gave 0.950 and 0.971.
_GOOD_R_SQUARED = 0.85
_FAILED_R_SQUARED = 0.5
_GOOD_FALSE_LOAD_PERCENT = 5.0


def fit(recordings: Sequence[Recording], settings: BeltSettings, progress: Progress) -> Model:
    steps: dict[Side, list[sweep.Step]] = {}
    by_side = signals_by_side(recordings, QUANTITIES, NAME)
    for side, sweeps in by_side.items():
        steps[side] = sweep.measure_sweep(side, sweeps, settings)
        progress(len(steps) / len(by_side))
    verdict, reasons = _judge(steps)
    return Model(
        method=NAME,
        variant=settings.variant,
        settings=settings.model_dump(),
        sides={side: _belt(steps[side]).model_dump(mode="json") for side in steps},
        verdict=verdict,
        reasons=reasons,
        quality=findings(steps),
    )


def _belt(steps: Sequence[sweep.Step]) -> Belt:
    return Belt(
        threshold_a=sweep.threshold_curve(steps),
        no_load_a=sweep.quadratic(steps, [float(step.current_a.mean()) for step in steps]),
        load_noise_a=median(step.load_noise_a for step in steps),
        slowest_kmh=steps[0].speed_kmh,
        fastest_kmh=steps[-1].speed_kmh,
    )


def _judge(steps: dict[Side, list[sweep.Step]]) -> tuple[Verdict, list[str]]:
    reasons = []
    fits = {side: sweep.r_squared(steps[side]) for side in steps}
    for side, r_squared in fits.items():
        if r_squared < _GOOD_R_SQUARED:
            reasons.append(
                f"The {side} belt's current does not follow its speed smoothly (R² "
                f"{r_squared:.2f}). Let the treadmill warm up, clear the belts and sweep again."
            )
        if (percent := sweep.false_load_percent(steps[side])) > _GOOD_FALSE_LOAD_PERCENT:
            reasons.append(
                f"The empty {side} belt reads as loaded {percent:.0f}% of the time. "
                "Sweep again over more speeds."
            )
    if min(fits.values()) < _FAILED_R_SQUARED:
        return "failed", reasons
    return ("marginal" if reasons else "good"), reasons
