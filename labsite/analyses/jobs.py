"""Analysing trials on a worker."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from analysis.errors import SettingsError, UnusableDataError
from analysis.measures import ANALYSIS_NAMES, NoWalkingError, applicable
from analysis.recording import Recording
from labsite.analyses.making import (
    Draft,
    Inputs,
    draft_failure,
    draft_result,
    lock_trial,
    retire,
    save_draft,
)
from labsite.analyses.models import Result
from labsite.analyses.services import CORRECT_RESULT, RUN_ANALYSIS, USE_CALIBRATION
from labsite.calibrations.lookups import for_trial
from labsite.calibrations.models import Calibration
from labsite.errors import ConflictError
from labsite.jobs.attempt import Attempt
from labsite.jobs.kinds import job_kind
from labsite.jobs.queues import Queue
from labsite.trials.jobs import mark_failed
from labsite.trials.models import Source, Trial, TrialStatus
from labsite.trials.recordings import load_recording
from labsite.trials.services import ANALYSE_TRIAL

logger = logging.getLogger(__name__)


@job_kind(ANALYSE_TRIAL, Queue.TRIALS, on_stop=mark_failed)
def analyse_trial(attempt: Attempt) -> None:
    """Every analysis that the trial has the channels for. One that fails does not stop the rest."""
    trial, recording = _load(attempt)
    inputs = _inputs(trial, recording, for_trial(trial))
    analyses = applicable(recording, inputs.models)
    drafts = []
    for index, analysis in enumerate(analyses):
        attempt.report(index / len(analyses), f"Analysing: {analysis.title.lower()}")
        if draft := _draft_or_failure(inputs, analysis.name):
            drafts.append(draft)
    with attempt.finishing() as output:
        lock_trial(trial)
        retire(trial, ANALYSIS_NAMES)
        output["results"] = [save_draft(draft, None).pk for draft in drafts]
        Trial.objects.filter(pk=trial.pk).update(status=TrialStatus.READY, error="")


@job_kind(RUN_ANALYSIS, Queue.TRIALS)
def run_analysis(attempt: Attempt) -> None:
    asked = attempt.job.arguments
    trial, recording = _load(attempt)
    inputs = _inputs(trial, recording, for_trial(trial))
    draft = draft_result(inputs, asked["analysis"], asked["settings"], asked["corrections"])
    with attempt.finishing() as output:
        lock_trial(trial)
        if asked["current"]:
            _check_current(trial, asked["analysis"], asked["supersedes"])
        output["result"] = save_draft(draft, attempt.job.created_by_id, current=asked["current"]).pk


@job_kind(CORRECT_RESULT, Queue.TRIALS)
def correct_result(attempt: Attempt) -> None:
    """The correction also reaches the trial's other results that rest on the same events."""
    trial, recording = _load(attempt)
    corrected = Result.objects.get(pk=attempt.job.arguments["result"])

    def redone(result: Result) -> Draft:
        same = Calibration.objects.filter(pk__in=[each["id"] for each in result.calibrations])
        corrections = [*result.corrections, attempt.job.arguments["correction"]]
        inputs = _inputs(trial, recording, same)
        return draft_result(inputs, result.analysis, result.settings, corrections)

    drafts = {corrected: redone(corrected)}
    others = trial.results.filter(current=True, method=corrected.method).exclude(pk=corrected.pk)
    for other in others.order_by("pk"):
        # Under other settings it may not have that event or stride.
        with suppress(SettingsError, UnusableDataError):
            drafts[other] = redone(other)
    with attempt.finishing() as output:
        lock_trial(trial)
        for old, draft in drafts.items():
            _check_current(trial, old.analysis, old.pk)
            save_draft(draft, attempt.job.created_by_id)
        output["result"] = drafts[corrected].result.pk


@job_kind(USE_CALIBRATION, Queue.TRIALS)
def use_calibration(attempt: Attempt) -> None:
    """Make the results that lacked a calibration of this method, now that there is one."""
    method = attempt.job.arguments["method"]
    trial, recording = _load(attempt)
    inputs = _inputs(trial, recording, for_trial(trial))
    current = {result.analysis: result for result in trial.results.filter(current=True)}
    drafts = []
    for analysis in applicable(recording, inputs.models):
        old = current.get(analysis.name) or Result()
        if method in analysis.models and not _used(old.calibrations, method):
            with suppress(SettingsError, UnusableDataError):
                draft = draft_result(inputs, analysis.name, old.settings, old.corrections)
                drafts += [(old.pk, draft)] if _used(draft.result.calibrations, method) else []
    with attempt.finishing():
        lock_trial(trial)
        for old_pk, draft in drafts:
            _check_current(trial, draft.result.analysis, old_pk)
            save_draft(draft, None)


def _load(attempt: Attempt) -> tuple[Trial, Recording]:
    attempt.report(0, "Loading the signals")
    trial = Trial.objects.select_related("subject", "recording").get(pk=attempt.job.target_id)
    return trial, load_recording(trial)


def _inputs(trial: Trial, recording: Recording, calibrations: Iterable[Calibration]) -> Inputs:
    return Inputs(trial, recording, [(each, each.load()) for each in calibrations])


def _used(calibrations: list[dict[str, Any]], method: str) -> bool:
    return any(each["method"] == method for each in calibrations)


def _draft_or_failure(inputs: Inputs, name: str) -> Draft | None:
    try:
        return draft_result(inputs, name)
    except NoWalkingError as error:
        # Nobody walks in a rig's sweep or MVC. An upload may be mapped wrongly: say so, once.
        worth_saying = inputs.trial.source == Source.UPLOAD and name == "strides"
        return draft_failure(inputs.trial, name, str(error)) if worth_saying else None
    except (SettingsError, UnusableDataError) as error:
        return draft_failure(inputs.trial, name, str(error))
    except (ArithmeticError, LookupError, TypeError, ValueError):
        logger.exception("The analysis %s of trial %s failed", name, inputs.trial.pk)
        fault = "A fault in Stridelab stopped it. Tell the server's operator."
        return draft_failure(inputs.trial, name, fault)


def _check_current(trial: Trial, name: str, expected_pk: int | None) -> None:
    current = trial.results.filter(analysis=name, current=True).values_list("pk", flat=True)
    if current.first() != expected_pk:
        raise ConflictError(
            "Somebody else changed this trial's results first. Open the trial, look at what they "
            "did, and try again."
        )
