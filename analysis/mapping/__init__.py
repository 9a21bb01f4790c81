"""Map what a lab's files hold onto the standard channels of `analysis.standard`."""

from analysis.mapping.pipeline import Standardized, load, standardize
from analysis.mapping.questions import LEAVE_OUT, Choice, NeedsInputError, Question, answer
from analysis.mapping.spec import ChannelRule, FileMapping, Mapping, fingerprint

__all__ = [
    "LEAVE_OUT",
    "ChannelRule",
    "Choice",
    "FileMapping",
    "Mapping",
    "NeedsInputError",
    "Question",
    "Standardized",
    "answer",
    "fingerprint",
    "load",
    "standardize",
]
