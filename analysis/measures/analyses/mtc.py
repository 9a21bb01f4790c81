"""Minimum toe clearance (MTC) before, during and after assistance, after Miyake."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from analysis import phase
from analysis.errors import UnusableDataError
from analysis.findings import Figure, Findings, Plot, Series
from analysis.measures import reporting as report
from analysis.measures.base import Analysis, AnalysisSettings, Walk
from analysis.measures.event_sources import live_events, model_for
from analysis.measures.reporting import Contrast, Row, column, figure
from analysis.measures.statistics import (
    compare_quartiles,
    percent_interval,
    quartiles,
    root_mean_square,
)
from analysis.model import Model
from analysis.recording import Event, Recording, Side
from analysis.toe_clearance import MIN_RISE_MM, swing_clearance

METHOD = "toe-clearance"
MTC = column("mtc_mm", "Minimum toe clearance", "mm", 1)
MAXIMUM = column("max_clearance_mm", "Maximum toe clearance", "mm", 1)
KNEE = column("peak_knee_flexion_deg", "Peak knee flexion in swing", "°", 1)
PREDICTED = column("predicted_mtc_mm", "Predicted MTC", "mm", 1)
WITHOUT = column("without_minimum_percent", "Swings without a minimum", "%", 0)
ERROR = column("prediction_rmse_mm", "Prediction error (RMSE)", "mm")
MEAN_ERROR = column("mean_rmse_mm", "Error of predicting the mean (RMSE)", "mm")
HITS = column("hit_rate_percent", "Predicted on the right side of the mean", "%", 0)
STATISTICS = {
    "minimum": "lowest",
    "q1": "lower-quartile",
    "median": "median",
    "mean": "mean",
    "q3": "upper-quartile",
    "maximum": "highest",
    "iqr": "interquartile range of",
}
SPREADS = {
    of.key: {
        name: column(f"{stem}_{name}_{suffix}", f"{words.capitalize()} {label}", of.unit, 1)
        for name, words in STATISTICS.items()
    }
    for of, stem, suffix, label in (
        (MTC, "mtc", "mm", "MTC"),
        (KNEE, "peak_knee", "deg", "peak knee flexion"),
    )
}
PREDICTION_WITHIN_S = 0.25
# From angles alone, heel contact comes early, and may cut off the rise after a late dip.
ESTIMATE_MARGIN_S = 0.04


class MtcSettings(AnalysisSettings):
    min_rise_mm: float = Field(
        MIN_RISE_MM,
        ge=0.01,
        le=20,
        title="Smallest dip (mm)",
        description="A dip that the toe climbs out of by less than this is no minimum.",
    )


def lacks(recording: Recording, models: Sequence[Model]) -> str:
    has_toe = recording.sides_with(["toe_height"])
    return "" if has_toe else "the toe's height, such as left_toe_height, or a toe marker"


def run(walk: Walk, settings: MtcSettings) -> Findings:
    predictions = _predictions(walk)
    rows = [
        row
        for side in walk.recording.sides_with(["toe_height"])
        for row in _swings(walk, side, settings, [e for e in predictions if e.side == side])
    ]
    if not rows:
        raise UnusableDataError(
            "No whole swing, from toe-off to heel contact, has a toe height. Record a longer walk."
        )
    rows.sort(key=lambda row: row["start_s"])
    figures, spread_rows = _spreads(walk, rows)
    figures += report.mean_figures(rows, [MAXIMUM], walk.stages)
    prediction_rows = [row for side in walk.sides if (row := _score(walk, rows, side))]
    figures += [
        figure(of, row[of.key], row["side"], n=row["n"])
        for of in (ERROR, MEAN_ERROR, HITS)
        for row in prediction_rows
    ]
    contrasts = _contrasts(walk, rows)
    columns = [report.SIDE, report.START, column("toe_off_s", "Toe-off", "s", 3), MTC, MAXIMUM]
    columns += [KNEE, PREDICTED, report.STAGE, report.FLAG]
    note = (
        "MTC is the toe's lowest height in mid swing, on the scale of the toe height given. "
        "It is empty where the toe only sinks, and so has no minimum."
    )
    tables = [
        report.table("strides", "Swings", columns, rows, note),
        report.table("quartiles", "Quartiles", QUARTILE_COLUMNS, spread_rows),
        *report.comparison_tables(contrasts, "swings"),
    ]
    plots = [
        report.box_plot(rows, MTC, "Minimum toe clearance"),
        report.stride_plot(rows, MTC, "Minimum toe clearance, swing by swing"),
        report.box_plot(rows, KNEE, KNEE.label),
    ]
    if prediction_rows:
        tables.append(report.table("prediction", "Prediction", SCORE_COLUMNS, prediction_rows))
        plots.append(_prediction_plot(walk, rows))
    return Findings(
        summary=_summary(rows, figures, contrasts),
        figures=figures,
        plots=[plot for plot in plots if plot.series],
        tables=tables,
    )


def _predictions(walk: Walk) -> list[Event]:
    """What the rig predicted at the time, or else what the calibration predicts now."""
    if live := live_events(walk.recording, ["mtc_predicted"]):
        return live
    model = model_for(METHOD, walk.models)
    angles = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion")
    if model is None or not set(model.sides) & set(walk.recording.sides_with(angles)):
        return []
    events = phase.detect(METHOD, walk.recording, walk.use_model(METHOD))
    return [event for event in events if event.name == "mtc_predicted"]


def _swings(walk: Walk, side: Side, settings: MtcSettings, predictions: list[Event]) -> list[Row]:
    times_s, height_mm = walk.signal(f"{side}_toe_height")
    has_knee = f"{side}_knee_flexion" in walk.recording
    knee_s, knee_deg = (
        walk.signal(f"{side}_knee_flexion") if has_knee else (times_s[:0], times_s[:0])
    )
    predicted_s = sorted(event.time_s for event in predictions)
    predicted_mm = {event.time_s: event.value for event in predictions}
    margin_s = ESTIMATE_MARGIN_S if walk.source == "angles" else 0.0
    rows = []
    for stride in walk.strides:
        if stride.side != side or stride.toe_off_s is None or stride.end_s is None:
            continue
        swing = swing_clearance(
            times_s, height_mm, stride.toe_off_s, stride.end_s + margin_s, settings.min_rise_mm
        )
        row = report.stride_row(stride, toe_off_s=stride.toe_off_s)
        row |= {MTC.key: swing.minimum_mm, MAXIMUM.key: swing.maximum_mm}
        row["flag"] = stride.flag or ("" if swing.measured else "the toe was hidden")
        bend_deg = knee_deg[slice(*np.searchsorted(knee_s, [stride.toe_off_s, stride.end_s]))]
        row[KNEE.key] = report.number(bend_deg.max()) if len(bend_deg) else None
        index = bisect_left(predicted_s, stride.toe_off_s - PREDICTION_WITHIN_S)
        if index < len(predicted_s) and predicted_s[index] < stride.toe_off_s + PREDICTION_WITHIN_S:
            row[PREDICTED.key] = predicted_mm[predicted_s[index]]
        rows.append(row)
    return rows


def _spreads(walk: Walk, rows: list[Row]) -> tuple[list[Figure], list[Row]]:
    figures, table_rows = list[Figure](), list[Row]()
    for of in report.present([MTC, KNEE], rows) or [MTC]:
        for stage in ("", *walk.stages):
            for side in walk.sides:
                own = report.counted(rows, side, stage)
                if not own:
                    continue
                values = report.values_of(own, of.key)
                spread, without = quartiles(values), len(own) - len(values)
                named = {"measure": report.axis(of), "side": side, "stage": stage or "whole trial"}
                table_rows.append(named | spread | {"n": len(values), "without": without})
                figures += [
                    figure(each, spread[name], side, stage, n=len(values))
                    for name, each in SPREADS[of.key].items()
                ]
                if of is MTC:
                    figures.append(
                        figure(WITHOUT, 100 * without / len(own), side, stage, n=len(own))
                    )
    return figures, table_rows


def _contrasts(walk: Walk, rows: list[Row]) -> list[Contrast]:
    contrasts = []
    for of in (MTC, KNEE):
        for of_means in report.stage_contrasts(walk, rows, [of]):
            side, stages = of_means.side, (of_means.first, of_means.second)
            assert side is not None
            first, second = (
                report.values_of(report.counted(rows, side, s), of.key) for s in stages
            )
            results = {"mean": of_means.result, **compare_quartiles(first, second)}
            contrasts += [
                Contrast(SPREADS[of.key][name], side, *stages, result)
                for name, result in results.items()
            ]
    return contrasts


def _predicted_pairs(walk: Walk, rows: list[Row], side: Side) -> list[tuple[float, float]]:
    """Measured and predicted MTC. A pull changes the swing, so assisted stages are not scored."""
    assisted = {stage.name for stage in walk.recording.stages if stage.assisted}
    return [
        (row[MTC.key], row[PREDICTED.key])
        for row in report.counted(rows, side)
        if row[MTC.key] is not None and row.get(PREDICTED.key) is not None
        if row["stage"] not in assisted
    ]


def _score(walk: Walk, rows: list[Row], side: Side) -> Row:
    pairs = _predicted_pairs(walk, rows, side)
    if not pairs:
        return {}
    measured_mm, predicted_mm = np.array(pairs).T
    model = walk.use_model(METHOD)
    fitted_mean_mm = model.sides.get(side, {}).get("mean_mtc_mm") if model else None
    mean_mm = measured_mm.mean() if fitted_mean_mm is None else fitted_mean_mm
    hits = int(np.sum((measured_mm < mean_mm) == (predicted_mm < mean_mm)))
    return {
        "side": side,
        "n": len(pairs),
        ERROR.key: root_mean_square(predicted_mm - measured_mm),
        MEAN_ERROR.key: root_mean_square(mean_mm - measured_mm),
        HITS.key: 100 * hits / len(pairs),
        **dict(zip(("low", "high"), percent_interval(hits, len(pairs)), strict=True)),
    }


def _prediction_plot(walk: Walk, rows: list[Row]) -> Plot:
    series, all_mm = [], list[float]()
    for side in walk.sides:
        if pairs := _predicted_pairs(walk, rows, side):
            x, y = (report.rounded(values) for values in zip(*pairs, strict=True))
            series.append(Series(label=side.capitalize(), kind="points", side=side, x=x, y=y))
            all_mm += x + y
    ends_mm = report.rounded([min(all_mm), max(all_mm)])
    return Plot(
        key="prediction",
        title="Predicted against measured MTC",
        x_label="Measured MTC (mm)",
        y_label=report.axis(PREDICTED),
        series=[*series, Series(label="Perfect prediction", kind="dashed", x=ends_mm, y=ends_mm)],
        note="Unassisted swings only, since a pull changes the clearance that was predicted.",
    )


def _summary(rows: list[Row], figures: list[Figure], contrasts: list[Contrast]) -> str:
    median = report.by_side(figures, SPREADS[MTC.key]["median"].key)
    used = [row for row in rows if not row["flag"]]
    without = sum(row[MTC.key] is None for row in used)
    of_means = [each for each in contrasts if each.of is SPREADS[MTC.key]["mean"]]
    clear = [each for each in of_means if each.result.clear]
    error, mean_error = (report.by_side(figures, of.key) for of in (ERROR, MEAN_ERROR))
    return report.sentences(
        [
            f"The median minimum toe clearance (MTC) is {median}." if median else "",
            *(each.sentence() for each in (clear or of_means)[:2]),
            f"{without} of {len(used)} swings have no minimum." if without else "",
            f"The prediction errs by {error}; predicting the mean errs by {mean_error}."
            if error
            else "",
        ]
    )


QUARTILE_COLUMNS = [
    column("measure", "Measure"),
    report.SIDE,
    report.STAGE,
    report.COUNT,
    *(
        column(name, words.removesuffix(" of").replace("-", " ").capitalize(), decimals=1)
        for name, words in STATISTICS.items()
    ),
    column("without", "Swings without one", decimals=0),
]
SCORE_COLUMNS = [
    report.SIDE,
    report.COUNT,
    ERROR,
    MEAN_ERROR,
    HITS,
    column("low", "95% from", "%", 0),
    column("high", "95% to", "%", 0),
]

ANALYSIS = Analysis(
    name="mtc",
    title="Toe clearance",
    description="How close the toe comes to the floor in mid swing, where a trip is most likely.",
    settings=MtcSettings,
    lacks=lacks,
    run=run,
    headline=("mtc_median_mm", "mtc_q1_mm", "mtc_iqr_mm", WITHOUT.key),
    pooled=("mtc_*", "peak_knee_*"),
    clinical=True,
    needs=("toe_height",),
    models=(METHOD,),
)
