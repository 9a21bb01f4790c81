from dataclasses import replace

import numpy as np
import pytest

from analysis.mapping import Mapping, standardize
from analysis.phase import detect
from analysis.recording import SIDES, Recording
from analysis.standard import PLATE_FAULT
from tests.support.mapped_tables import answering, said, table
from tests.support.marker_walk import Y_UP, Z_UP, Walk, turned

BELT, FLOOR = Walk(seconds=8, treadmill=True), Walk(seconds=4)


def assert_has_the_walkers_forces(recording, walk, when=slice(None), sides=SIDES):
    for side in sides:
        force, centre = (values[when] for values in walk.load(side))
        assert recording[f"{side}_force_vertical"].values[when] == pytest.approx(force[:, 2])
        assert recording[f"{side}_force_forward"].values[when] == pytest.approx(
            force[:, 0], abs=0.1
        )
        np.testing.assert_allclose(recording[f"{side}_cop_y"].values[when], centre[:, 1], atol=1e-3)


def faults(recording):
    return [event for event in recording.events if event.name == PLATE_FAULT]


@pytest.mark.parametrize("order", [SIDES, SIDES[::-1]])
@pytest.mark.parametrize("rotation", [Z_UP, Y_UP @ turned(180), turned(-90)])
@pytest.mark.parametrize("with_markers", [True, False])
def test_each_belt_gets_its_foot(order, rotation, with_markers):
    raw = BELT.raw(rotation, plates=BELT.belts(rotation, order))
    recording, questions = standardize(raw if with_markers else replace(raw, streams=()))
    assert (questions, faults(recording)) == ([], [])
    assert_has_the_walkers_forces(recording, BELT)


def test_markers_tell_the_belts_without_a_centre_of_pressure():
    plates = [replace(p, centre_of_pressure_m=None) for p in BELT.belts(order=SIDES[::-1])]
    recording = BELT.standard(plates=plates)
    assert recording["left_force_vertical"].values == pytest.approx(BELT.load("left")[0][:, 2])


def test_force_columns_alone_need_one_answer():
    columns = {
        f"F{axis}{number} [kN]": BELT.load(side)[0][:, index] / 1000
        for number, side in ((1, "right"), (2, "left"))
        for index, axis in enumerate("xyz")
    }
    recording, questions = answering(table(columns), ["right"])
    assert not questions
    assert recording["left_force_forward"].values == pytest.approx(BELT.load("left")[0][:, 0])


def test_the_mapping_overrides_a_belts_side():
    mapping = Mapping().with_file(0, plates={"plate 1": "right"})
    recording = standardize(BELT.raw(plates=BELT.belts()), mapping).recording
    assert recording["right_force_vertical"].values == pytest.approx(BELT.load("left")[0][:, 2])


def test_a_step_on_the_wrong_belt_is_flagged_for_both_feet():
    left, right = BELT.belts()
    strayed = 0.4 * right.force_n * (np.floor(BELT.leg_cycles("right")) == 3)[:, None]
    plates = (
        replace(left, force_n=left.force_n + strayed),
        replace(right, force_n=right.force_n - strayed),
    )
    recording = BELT.standard(plates=plates)
    assert {(fault.side, fault.flag) for fault in faults(recording)} == {
        (side, "the right foot is on the left belt") for side in SIDES
    }
    flagged = [e for e in detect("force-plate", recording) if e.flag and e.side == "right"]
    assert [event.time_s for event in flagged] == pytest.approx([2.53, 3.21], abs=0.03)


def test_a_walkways_forces_are_known_only_around_the_contacts():
    rotation = turned(215)
    plates = [
        FLOOR.floor_plate("a", 1.1, 1.6, rotation),
        FLOOR.floor_plate("b", 1.7, 2.2, rotation),
    ]
    recording = FLOOR.standard(rotation=rotation, plates=plates)
    assert not faults(recording)
    for side, when in (("left", slice(75, 165)), ("right", slice(130, 220))):
        vertical = recording[f"{side}_force_vertical"].values
        assert vertical[when] == pytest.approx(FLOOR.load(side)[0][when, 2], abs=20)
        assert np.isnan(vertical[[30, 300]]).all()


def test_a_foot_across_two_plates_gets_their_sum():
    recording = FLOOR.standard(
        plates=[FLOOR.floor_plate("a", 1.1, 1.33), FLOOR.floor_plate("b", 1.33, 1.6)]
    )
    assert not faults(recording)
    assert_has_the_walkers_forces(recording, FLOOR, slice(92, 152), ["left"])


def test_a_foot_over_the_plates_edge_is_flagged():
    (fault,) = faults(FLOOR.standard(plates=[FLOOR.floor_plate("a", 0.95, 1.38)]))
    assert (fault.side, fault.flag) == ("left", "the foot is only partly on the plate")


def test_a_load_of_both_feet_is_neithers():
    recording = FLOOR.standard(plates=[FLOOR.floor_plate("a", 1.1, 2.8)])
    assert not recording.sides_with(["force_vertical"])
    assert said(recording, "Both feet load 'a'")


def test_a_walkway_without_markers_asks_for_each_plate_that_was_stepped_on():
    plates = (FLOOR.floor_plate("a", 1.1, 1.6), FLOOR.floor_plate("far", 50, 51))
    recording, questions = answering(Recording((), plates=plates), ["left"])
    assert (recording.sides_with(["force_vertical"]), questions) == (("left",), [])


def test_markers_and_forces_from_two_files_meet_on_one_clock():
    late = [replace(plate, start_s=100.0) for plate in BELT.belts(order=SIDES[::-1])]
    mapping = Mapping().with_file(1, offset_s=-100)
    recording = standardize([BELT.raw(), Recording((), plates=tuple(late))], mapping).recording
    assert said(recording, "going by the foot markers")
    assert recording.stream_of("left_force_vertical").start_s == 0
    assert_has_the_walkers_forces(recording, BELT)
