import shutil
import subprocess

import numpy as np
import pytest

from analysis import phase
from analysis.errors import SettingsError
from analysis.findings import Findings
from analysis.phase.shank_network.firmware import c_header
from analysis.phase.shank_network.settings import PHASES
from tests.support.command import stridelab
from tests.support.learning_walks import Gait, channels_of, shank_model

PROGRAM = """
#include <stdio.h>
#include "shank.h"

int main(void) {
    static stridelab_shank shank;
    float sample[6];
    stridelab_shank_start(&shank, &stridelab_right);
    while (fread(sample, sizeof(float), (size_t)stridelab_right.channels, stdin))
        printf("%d\\n", stridelab_shank_step(&shank, sample));
    return 0;
}
"""
STRICT = ["-std=c99", "-O1", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]


@pytest.mark.processes
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize(
    ("variant", "channels"), [("default", 3), ("default", 6), ("published", 3)]
)
def test_the_compiled_header_gives_the_same_phases(tmp_path, variant, channels):
    model = shank_model(variant, channels)
    (tmp_path / "shank.h").write_text(c_header(model))
    (tmp_path / "main.c").write_text(PROGRAM)
    subprocess.run(["cc", *STRICT, "main.c", "-o", "main", "-lm"], cwd=tmp_path, check=True)

    walk = channels_of(Gait((1.2, 1.0, 1.5) * 3, pause_after=3, pause_s=3, start=0.3).shank())
    names = [f"right_{name}" for name in model.sides["right"]["sensor"]["channels"]]
    samples = np.column_stack([walk[name] for name in names]).astype(np.float32)
    gap = slice(950, 1000)
    samples[gap] = np.nan
    printed = subprocess.run(
        [tmp_path / "main"], input=samples.tobytes(), capture_output=True, check=True
    ).stdout
    in_c = [[*PHASES, "unknown"][int(line)] for line in printed.split()]

    detector, in_python = phase.make_detector("shank-network", 100, model), []
    for tick, sample in enumerate(samples):
        block = dict(zip(names, sample[:, None], strict=True))
        detector.step(phase.Block(np.array([tick / 100]), block))
        in_python.append(detector.phase("right").name)
    # While samples are lost the device goes on with the last one, where Python waits for the next.
    del in_c[gap], in_python[gap]
    assert in_c == in_python
    assert set(in_c) >= set(PHASES)


def test_a_models_warnings_stay_inside_the_headers_comment():
    model = shank_model().model_copy(update={"quality": Findings(warnings=["Simulated. */ x;"])})
    assert " * Simulated.    x;\n" in c_header(model).split("*/")[0]


def test_a_failed_model_and_another_methods_are_not_exported():
    with pytest.raises(SettingsError, match="failed its test"):
        c_header(shank_model().model_copy(update={"verdict": "failed"}))
    with pytest.raises(SettingsError, match="this one is for joint-planes"):
        c_header(shank_model().model_copy(update={"method": "joint-planes"}))


@pytest.mark.processes
def test_the_command_writes_the_header_but_never_over_the_model(tmp_path):
    model = tmp_path / "model.json"
    model.write_text(shank_model().to_json())
    assert stridelab("firmware", model, "--out", tmp_path / "shank.h").returncode == 0
    assert (tmp_path / "shank.h").read_text() == c_header(shank_model())
    assert "would overwrite" in stridelab("firmware", model, "--out", model).stderr
