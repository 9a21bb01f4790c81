"""One known load, written as each type of plate would measure it."""

import numpy as np
import pytest

from tests.support.c3d_builder import Plate, build_c3d, level_corners, treadmill_walk_c3d
from tests.support.format_samples import read_as_file, warned

FORCE_N = np.array([40.0, -25.0, 700.0])
CENTRE_MM = np.array([1050.0, 470.0, 0.0])
# The plate's x is the lab's Y, its y the lab's X, and its sensor lies 40 mm below the surface.
AXES = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1.0]])
MIDDLE_MM = np.array([1000, 500, 0])
CORNERS = MIDDLE_MM + np.array([[2, 3, 0], [-2, 3, 0], [-2, -3, 0], [2, -3, 0]]) * 100 @ AXES
ORIGIN = np.array([0, 0, -40.0])
FORCE = AXES @ FORCE_N
ON_SURFACE = AXES @ (CENTRE_MM - MIDDLE_MM)
LOAD = np.concatenate([FORCE, np.cross(ON_SURFACE + ORIGIN, FORCE)])
MATRIX = np.diag([500, 500, 1000, 2e5, 2e5, 1e5]) + np.arange(36).reshape(6, 6)


def kistler_channels(a=120, b=200):
    fx, fy, fz, mx, my, _ = LOAD
    quadrants = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    return [fx / 2, fx / 2, fy / 2, fy / 2] + [
        (fz + y * mx / b - x * my / a) / 4 for x, y in quadrants
    ]


def read_plate(folder, values, kind, origin=ORIGIN, corners=CORNERS, matrix=None, **options):
    analog = {f"c{n}": [value, 0] for n, value in enumerate(values)}
    plate = Plate(kind, list(range(1, len(values) + 1)), corners, origin, matrix)
    return read_as_file(folder, build_c3d(analog=analog, plates=[plate], **options))


@pytest.mark.parametrize(
    ("kind", "values", "options"),
    [
        (1, [*FORCE, *ON_SURFACE[:2], 0], {}),
        (2, LOAD, {}),
        (2, LOAD, {"origin": -ORIGIN}),
        (2, -LOAD, {}),
        (2, LOAD * [1, 1, 1, 1e-3, 1e-3, 1e-3], {"analog_units": ["N"] * 3 + ["N.m"] * 3}),
        (2, LOAD / 1000, {"analog_units": ["kN"] * 3 + ["Newton metre"] * 3}),
        (3, kistler_channels(), {"origin": (120, 200, -40)}),
        (4, np.linalg.solve(MATRIX, LOAD), {"matrix": MATRIX}),
    ],
    ids=[
        "1",
        "2",
        "origin reversed",
        "force on the plate",
        "moments in N.m",
        "spelt out",
        "3",
        "4",
    ],
)
def test_force_and_centre_of_pressure_are_in_the_labs_frame(tmp_path, kind, values, options):
    (plate,) = read_plate(tmp_path, values, kind, **options).plates
    np.testing.assert_allclose(plate.force_n[0], FORCE_N, atol=1e-2)
    np.testing.assert_allclose(plate.centre_of_pressure_m[0], CENTRE_MM / 1000, atol=1e-5)
    assert np.isnan(plate.centre_of_pressure_m[1]).all()
    np.testing.assert_allclose(plate.corners_m, CORNERS / 1000)


@pytest.mark.parametrize(("kind", "reason"), [(7, "type 7"), (4, "no calibration matrix")])
def test_an_unusable_plate_keeps_its_raw_channels(tmp_path, kind, reason):
    recording = read_plate(tmp_path, LOAD, kind)
    assert (recording.plates, len(recording.streams[0].channels)) == ((), 6)
    assert warned(recording, reason, "raw channels")


def test_a_plate_without_corners_has_force_but_no_centre(tmp_path):
    recording = read_plate(tmp_path, LOAD, 2, corners=0 * level_corners(0, 0))
    assert recording.plates[0].force_n[0, 2] == 700
    assert recording.plates[0].centre_of_pressure_m is None
    assert warned(recording, "corners")


def test_the_simulated_walk_presses_under_the_left_foot_on_plate_one(tmp_path):
    recording = read_as_file(tmp_path, treadmill_walk_c3d(3))
    centre_m = recording.plates[0].centre_of_pressure_m[::10]
    loaded = recording.plates[0].force_n[::10, 2] > 300
    assert np.abs(centre_m[loaded, 0] - recording["LANK.x"].values[loaded] / 1000).max() < 0.2
    assert np.abs(centre_m[loaded, 1] - 0.1).max() < 0.01
