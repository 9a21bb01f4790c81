"""Read a lab's file, whatever its format, into a `Recording` with its own labels and units."""

from analysis.formats.limits import Limits
from analysis.formats.reading import read
from analysis.formats.sidecars import main_file_of

__all__ = ["Limits", "main_file_of", "read"]
