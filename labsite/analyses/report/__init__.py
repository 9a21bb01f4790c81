"""A visit's PDF: key figures, plots, the change since the last visit, warnings and methods."""

from collections.abc import Iterator
from itertools import groupby

from reportlab.platypus import CondPageBreak, Flowable, KeepTogether

from analysis.findings import Figure, Plot
from analysis.measures import get_analysis
from analysis.measures.reporting import amount, axis, figure_contrasts
from analysis.measures.statistics import Comparison
from analysis.recording import SIDES
from labsite.access import Can, may, visible
from labsite.accounts.models import User
from labsite.analyses import display
from labsite.analyses.documents import Document, read_document
from labsite.analyses.forms import trial_label
from labsite.analyses.models import Result
from labsite.analyses.report import layout
from labsite.analyses.report.layout import grid, heading, text
from labsite.analyses.services import corrections_seen_by, in_order
from labsite.pages.templatetags.lab import number
from labsite.studies.models import Visit
from labsite.trials.models import Trial, TrialStatus
from labsite.trials.recordings import read_manifest

# Each plot takes a tenth of a second of the web process.
MOST_PLOTS = 24
PLOTS_A_RESULT = 2


def visit_report(user: User, visit: Visit) -> bytes:
    """A researcher's copy has no date, diagnosis or reason that a clinician typed."""
    private = may(user, Can.READ_PRIVATE, visit)
    trials = list(visible(Trial, user).filter(visit=visit).order_by("pk"))
    current = visible(Result, user).filter(current=True).select_related("trial__visit", "document")
    results = in_order(current.filter(trial__visit=visit))
    made = [result for result in results if not result.error]
    visits = list(visible(Visit, user).filter(subject=visit.subject_id))
    earlier = current.filter(trial__visit__in=visits[: visits.index(visit)], error="")
    latest_first = list(earlier.order_by("-trial__visit__date", "-trial__visit_id", "-trial_id"))

    story = list(_opening(visit, private, made))
    plots_left = MOST_PLOTS
    for trial, own in groupby(made, key=lambda result: result.trial):
        story += [CondPageBreak(layout.LEAST_SECTION_HEIGHT), heading(_name(trial), 2)]
        for result in own:
            document = read_document(result)
            plots = document.findings.plots[: min(PLOTS_A_RESULT, plots_left)]
            plots_left -= len(plots)
            story += _result(result, document, plots, _last_like(result, latest_first))
    story += [heading("Warnings", 2), *(_warnings(trials, results) or [text("None.")])]
    story += [heading("Methods and versions", 2), *_methods(user, made)]
    simulated = any(trial.simulated for trial in trials)
    return layout.build(story, f"{visit.subject.code}, {visit.label}", simulated)


def _name(trial: Trial) -> str:
    name = f"{trial}: {trial.condition}" if trial.condition else str(trial)
    return f"{name} (simulated)" if trial.simulated else name


def _opening(visit: Visit, private: bool, results: list[Result]) -> Iterator[Flowable]:
    subject = visit.subject
    facts = {
        "Study": f"{subject.study.name}, {subject.site.name}",
        "Visit": f"{visit.label}, {visit.date.day} {visit.date:%B %Y}" if private else visit.label,
        "Affected side": subject.affected_side,
        "Diagnosis": subject.diagnosis if private else "",
    }
    yield heading(f"Gait report: {subject.code}", 1)
    yield from (text(value, lead=f"{label}:") for label, value in facts.items() if value)
    if not results:
        yield text("This visit has no result yet. Upload a trial or start a run first.")


def _last_like(result: Result, latest_first: list[Result]) -> Result | None:
    """The same analysis at the last visit that has it, in the same condition if it can be."""
    alike = [
        each
        for each in latest_first
        if (each.analysis, each.trial.simulated) == (result.analysis, result.trial.simulated)
    ]
    last = [each for each in alike if each.trial.visit_id == alike[0].trial.visit_id]
    same = [each for each in last if each.trial.condition == result.trial.condition]
    return next(iter(same or last), None)


def _result(
    result: Result, document: Document, plots: list[Plot], last: Result | None
) -> Iterator[Flowable]:
    clinical = get_analysis(result.analysis).clinical
    figures = display.leading_figures(result, document)
    yield KeepTogether([heading(result.title, 3), text(result.summary), _figures(figures)])
    if by_stage := display.stage_table(result, document):
        header = [column.label for column in by_stage.columns]
        yield grid([header, *([str(cell or "") for cell in row] for row in by_stage.rows)])
    if plots:
        yield layout.picture_row(plots)
    if clinical and last:
        yield KeepTogether(list(_change(last, figures)))
    elif clinical:
        yield text("No earlier visit has this analysis to compare with.", small=True)


def _figures(figures: list[Figure]) -> Flowable:
    def cell(figure: Figure | None) -> str:
        if figure is None or figure.value is None:
            return ""
        sd = "" if figure.sd is None else f" ± {number(figure.sd, figure.decimals)}"
        n = "" if figure.n is None else f" (n = {figure.n})"
        return f"{number(figure.value, figure.decimals)}{sd}{n}"

    rows: dict[str, dict[str | None, Figure]] = {}
    for figure in figures:
        rows.setdefault(axis(figure), {})[figure.side] = figure
    sides = [side for side in (*SIDES, None) if any(side in row for row in rows.values())]
    header = ["Measure", *((side or "both legs").capitalize() for side in sides)]
    return grid(
        [header, *([name, *(cell(row.get(s)) for s in sides)] for name, row in rows.items())]
    )


def _change(last: Result, figures: list[Figure]) -> Iterator[Flowable]:
    then = {
        (each.key, each.side): each
        for each in read_document(last).findings.figures
        if not each.group
    }
    now = {(each.key, each.side): each for each in figures}
    rows = [["Since the last visit", "Leg", "Then (n)", "Now (n)", "Change", "95% interval"]]
    for contrast in figure_contrasts(list(then.values()), figures, ("then", "now")):
        of, result, key = contrast.of, contrast.result, (contrast.of.key, contrast.side)
        values = [
            number(each.value, of.decimals) + ("" if each.n is None else f" ({each.n})")
            for each in (then[key], now[key])
        ]
        change = amount(result.difference or 0, of.model_copy(update={"unit": ""}), signed=True)
        rows.append(
            [axis(of), contrast.side or "both", *values, change, _interval(result, of.decimals)]
        )
    yield grid(rows)
    yield text(
        f"Against {trial_label(last)}. * The interval leaves out zero. It shows the variation from "
        "stride to stride, not that from day to day.",
        small=True,
    )


def _interval(result: Comparison, decimals: int) -> str:
    if result.low is None or result.high is None:
        return "–"
    return (
        f"{result.low:+z.{decimals}f} to {result.high:+z.{decimals}f}{' *' if result.clear else ''}"
    )


def _warnings(trials: list[Trial], results: list[Result]) -> list[Flowable]:
    lines = []
    for trial in trials:
        own = [result for result in results if result.trial_id == trial.pk]
        warnings = [warning for result in own for warning in result.warnings]
        warnings += [
            f"{result.title} could not be made. {result.error}" for result in own if result.error
        ]
        if trial.status != TrialStatus.READY:
            warnings.append(f"Its status is “{trial.get_status_display().lower()}”.")
        if trial.recording_id:
            warnings += read_manifest(trial).warnings
        if trial.fault_count:
            warnings.append("Its signals have faults, such as gaps or clipping: see its page.")
        lines += [text(warning, lead=f"{trial}:") for warning in dict.fromkeys(warnings)]
    return lines


def _methods(user: User, results: list[Result]) -> Iterator[Flowable]:
    yield text(
        "Figures are the mean ± SD over n strides, unless their name says otherwise.", small=True
    )
    for result in results:
        parts = (
            [f"Events from {result.method_title} ({result.variant} variant)"]
            if result.method
            else []
        )
        parts += [f"{title}: {value}" for title, value in display.settings_of(result)]
        parts += [
            f"Calibration {each['id']} ({each['method']}, {each['variant']} variant)"
            for each in result.calibrations
        ]
        parts += [
            f"{each.describe()} ({each.reason})" for each in corrections_seen_by(user, result)
        ]
        parts += [
            f"Signals {result.recording.sha256[:12]}",
            f"Stridelab {result.software_version}.",
        ]
        lead = f"{result.trial}, {result.title} (result {result.pk})."
        yield text(". ".join(parts), lead=lead, small=True)
