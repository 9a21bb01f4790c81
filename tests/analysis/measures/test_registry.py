import subprocess
import sys

import pytest

LIST_ANALYSES = """
import sys
from analysis.measures import ANALYSIS_NAMES, get_analysis
assert [get_analysis(name).name for name in ANALYSIS_NAMES] == list(ANALYSIS_NAMES)
print([name for name in sys.modules if name.startswith("scipy")])
"""


@pytest.mark.processes
def test_a_page_can_list_the_analyses_without_waiting_for_scipy():
    done = subprocess.run([sys.executable, "-c", LIST_ANALYSES], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")
