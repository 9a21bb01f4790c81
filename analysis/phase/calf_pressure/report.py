"""A calf calibration as the clinician sees it."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.findings import Figure, Findings, Plot, Series
from analysis.phase import holdout
from analysis.phase.calf_pressure.parameters import Calf, CalfSettings
from analysis.phase.calf_pressure.sweep import Levels, jp_kpa
from analysis.phase.fitting import Stride
from analysis.recording import Samples, Side


def _usual_stride_kpa(strides: Sequence[Stride]) -> Samples:
    """The mean pressure at each percent from one trough to the next."""
    return np.mean([stride.over_cycle()[:, 0] for stride in strides], axis=0)


def findings(
    calves: Mapping[Side, Calf],
    levels: Mapping[Side, Levels],
    trials: Sequence[holdout.Trial],
    settings: CalfSettings,
) -> Findings:
    figures = [figure for side, calf in calves.items() for figure in _figures(side, calf, settings)]
    summary, plots = holdout.summarise(trials), [_stride_plot(calves, levels)]
    if any(len(leg) > 1 for leg in levels.values()):
        plots.insert(0, _sweep_plot(levels, settings.filter_hz))
        chosen = dict.fromkeys(calf.initial_pressure_kpa for calf in calves.values())
        pressures = " and ".join(f"{kpa:g}" for kpa in chosen if kpa is not None)
        summary = f"Fill the calf chambers to {pressures} kPa. {summary}"
    return Findings(summary=summary, figures=figures + [t.figure() for t in trials], plots=plots)


def _figures(side: Side, calf: Calf, settings: CalfSettings) -> list[Figure]:
    rows = [
        ("initial_pressure_kpa", "Initial pressure", calf.initial_pressure_kpa, "kPa", 0),
        ("jp_kpa", "Pressure change in a stride (Jp)", calf.jp_kpa, "kPa", 1),
        ("threshold_kpa_s", "Threshold", settings.derivative_threshold_kpa_s, "kPa/s", 0)
        if settings.variant == "derivative"
        else ("threshold_kpa", "Threshold", calf.threshold_kpa, "kPa", 1),
        ("detection_percent", "Detection phase", calf.detection_percent, "%", 0),
        ("cycle_s", "Cycle time", calf.cycle_s, "s", 2),
    ]
    return [
        Figure(key=key, label=label, value=value, unit=unit, side=side, decimals=decimals)
        for key, label, value, unit, decimals in rows
        if value is not None
    ]


def _stride_plot(calves: Mapping[Side, Calf], levels: Mapping[Side, Levels]) -> Plot:
    series = []
    for side, calf in calves.items():
        usual_kpa = _usual_stride_kpa(levels[side][calf.initial_pressure_kpa].strides)
        series.append(
            Series(label=side.title(), side=side, x=[*range(101)], y=usual_kpa.round(2).tolist())
        )
    return Plot(
        key="stride",
        title="Calf pressure over the average stride",
        x_label="Cycle, from just after toe-off (%)",
        y_label="Pressure (kPa)",
        series=series,
        note="The last, deep fall is pre-swing. The smaller dip follows heel contact.",
    )


def _sweep_plot(levels: Mapping[Side, Levels], filter_hz: float) -> Plot:
    series = []
    for side, leg in levels.items():
        pressures_kpa = sorted(kpa for kpa in leg if kpa is not None)
        ranges_kpa = [jp_kpa(leg[kpa].strides, filter_hz) or [0.0] for kpa in pressures_kpa]
        mean = np.array([np.mean(each) for each in ranges_kpa])
        sd = np.array([np.std(each) for each in ranges_kpa])
        series.append(
            Series(
                label=side.title(),
                kind="band",
                side=side,
                x=[*pressures_kpa],
                y=mean.tolist(),
                low=(mean - sd).tolist(),
                high=(mean + sd).tolist(),
            )
        )
    return Plot(
        key="sweep",
        title="Detectability at each initial pressure",
        x_label="Initial pressure (kPa)",
        y_label="Jp (kPa)",
        series=series,
        note="Mean and SD over strides. Jp is drawn as 0 where no stride showed in the pressure.",
    )
