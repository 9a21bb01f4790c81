"""The public recordings, which lie outside the repository."""

import os
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("STRIDELAB_RECORDINGS", REPOSITORY.parent / "shared" / "data"))

needs_recordings = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public recordings are absent; set STRIDELAB_RECORDINGS"
)
