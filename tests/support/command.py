"""Run the `stridelab` command as a user would."""

import os
import subprocess
import sys

STRIDELAB = [sys.executable, "-m", "labsite"]


def stridelab(*arguments, env=None, timeout_s=120):
    return subprocess.run(
        [*STRIDELAB, *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, "DJANGO_SETTINGS_MODULE": "labsite.settings", **(env or {})},
        timeout=timeout_s,
    )
