"""The labels that a BIDS file carries in its name."""

import re
from contextlib import suppress
from pathlib import Path

from analysis.errors import FormatError
from analysis.formats.bids_export import export_facts

_RECORDING = re.compile(r"((?:[a-z]+-[a-z0-9+]+_)+)(?:motion\.tsv|emg\.[eb]df)", re.IGNORECASE)


def bids_labels(file: Path) -> dict[str, str]:
    """Nothing for any other file. Stridelab's own exports give back the labels as they were."""
    match = _RECORDING.fullmatch(file.name)
    entities = dict(part.split("-") for part in match[1].split("_")[:-1]) if match else {}
    if "sub" not in entities:
        return {}
    labels = {
        "subject": entities["sub"],
        "visit": entities.get("ses", ""),
        "condition": entities.get("task", ""),
        "trial": "_".join(entities.get(key, "") for key in ("sub", "ses", "task", "acq", "run")),
    }
    with suppress(FormatError, OSError):  # it is reported when that one trial is sent
        if facts := export_facts(file):
            labels |= facts.model_dump(include={"subject", "visit", "condition"})
    return labels
