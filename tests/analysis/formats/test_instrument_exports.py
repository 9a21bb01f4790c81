import numpy as np
import pytest
from numpy import nan

from analysis.errors import FormatError
from analysis.recording import Event
from tests.support import format_samples as samples
from tests.support.format_samples import (
    TEXT_SAMPLES,
    assert_values,
    everything_shown,
    labels,
    read_as_file,
    tabbed,
    warned,
)
from tests.support.mapped_tables import answering


@pytest.mark.parametrize("format_name", TEXT_SAMPLES)
def test_a_format_is_found_by_content_and_shows_no_name(tmp_path, format_name):
    recording = read_as_file(tmp_path, TEXT_SAMPLES[format_name], "Jane Roe.bin")
    assert recording.format == format_name
    assert not warned(recording, "declares")
    for private in ("jane", "roe", "1970"):
        assert private not in everything_shown(recording)


def test_vicon_sections_and_events_share_one_clock(tmp_path):
    recording = read_as_file(tmp_path, samples.VICON)
    assert [(s.name, s.rate_hz, s.start_s) for s in recording.streams] == [
        ("Devices", 200, 0.1),
        ("Model Outputs", 100, 0.1),
        ("Trajectories", 100, 0.1),
    ]
    assert recording.events == (
        Event(0.10, "right", "toe_off"),
        Event(0.105, None, "Stumble"),
        Event(0.11, "left", "heel_contact"),
    )
    assert recording["Myon - Voltage/TA"].unit == "V"


def test_vicon_zeros_hide_a_marker_but_not_an_angle(tmp_path):
    recording = read_as_file(tmp_path, samples.VICON)
    assert_values(recording["LHEE.x"], [1.5, nan])
    assert_values(recording["LTOE.z"], [nan, 6])
    assert_values(recording["LKneeAngles.x"], [0, 5.5])


def test_vicon_plate_acts_on_the_person(tmp_path):
    (plate,) = read_as_file(tmp_path, samples.VICON).plates
    np.testing.assert_allclose(plate.force_n[2], [12, -22, 600])
    np.testing.assert_allclose(plate.centre_of_pressure_m[:2], [[nan] * 3, [0.2, 0.25, 0]])


def test_vicon_row_that_is_lost_leaves_a_gap(tmp_path):
    recording = read_as_file(
        tmp_path, samples.VICON.replace("12,0,-12,22,-600,210,255,0,0.003\n", "")
    )
    assert_values(recording["Myon - Voltage/TA"], [0.001, 0.002, nan, 0.004])


def test_vicon_gait_parameters_are_not_samples(tmp_path):
    listing = (
        "Gait Cycle Parameters\nSubject,Context,Name,Value,Units\nRoe,Left,Cadence,110,1/min\n\n"
    )
    assert len(read_as_file(tmp_path, listing + samples.VICON).streams) == 3


def test_nexus_1_trajectories_have_their_rate_and_end_at_the_next_section(tmp_path):
    text = (
        'Jane Roe\nDate:\nDescription:,""\n\nTRAJECTORIES\n120.000000,Hz\n,Roe:LHEE,,,Roe:LTOE,,\n'
        "Field #,X,Y,Z,X,Y,Z\n13,1.5,2,3,,,\n14,2.5,2,3,4,5,6\n\n"
        "ANALOG\n1200.000000,Hz\nSample #,Fz1\n121,700.5\n"
    )
    recording = read_as_file(tmp_path, text)
    (stream,) = recording.streams
    assert (stream.rate_hz, stream.start_s) == (120, 0.1)
    assert_values(stream["LHEE.x"], [1.5, 2.5])
    assert_values(stream["LTOE.z"], [nan, 6])
    assert warned(recording, "Analog", "not read")


@pytest.mark.parametrize(
    "rows",
    [
        samples.QUALISYS_3D.removeprefix(samples.QUALISYS_HEAD),
        "11|0.10|1.5|2|3|4|5|6\n12|0.11|2.5|2|3|0|0|0\n13|0.12|3.5|2|3|7|8|9\n",
        "1.5|2|3|4|5|6\n2.5|2|3|NULL|NULL|NULL\n3.5|2|3|7|8|9\n",
        "1.5|2|3|Measured|4|5|6|Measured\n2.5|2|3|Measured||||-\n3.5|2|3|Virtual|7|8|9|Measured\n",
    ],
    ids=["column headers", "frame and time", "coordinates only", "types"],
)
def test_qualisys_markers_read_alike_in_every_layout(tmp_path, rows):
    recording = read_as_file(tmp_path, samples.QUALISYS_HEAD + tabbed(rows))
    assert recording.streams[0].rate_hz == 100
    assert_values(recording["L_FCC.x"], [1.5, 2.5, 3.5])
    assert_values(recording["R_FCC.z"], [6, nan, 9])
    assert recording.events == (Event(0.11, "left", "heel_contact"),)


def test_qualisys_columns_that_fit_no_layout_are_refused(tmp_path):
    with pytest.raises(FormatError, match="2 markers but has 7 columns"):
        read_as_file(tmp_path, samples.QUALISYS_HEAD + tabbed("9.5|1.5|2|3|4|5|6\n" * 3))


@pytest.mark.parametrize("has_headers", [True, False])
@pytest.mark.parametrize("spacer", ["|", "||"])
def test_qualisys_bodies_have_position_and_angles(tmp_path, has_headers, spacer):
    head = (
        "NO_OF_FRAMES|2\nNO_OF_BODIES|2\nFREQUENCY|50\nDATA_INCLUDED|6D\nBODY_NAMES|shank|foot\n\n"
    )
    parts = "X|Y|Z|Roll|Pitch|Yaw|Residual|" + "|".join(f"Rot[{n}]" for n in range(9))
    head += f"Frame|Time|shank {parts}{spacer}foot {parts}|\n" if has_headers else ""
    first, second = ("|".join(map(str, range(start, start + 16))) for start in (1, 21))
    hidden = "|".join("0" * 16)
    rows = f"1|0.00|{first}{spacer}{second}|\n2|0.02|{first}{spacer}{hidden}|\n"
    recording = read_as_file(tmp_path, tabbed(head + rows))
    assert recording["foot.pitch"].unit == "deg"
    assert_values(recording["foot.pitch"], [25, nan])
    assert_values(recording["shank.z"], [3, 3])


BODIES = "NO_OF_FRAMES|2\nFREQUENCY|50\nDATA_INCLUDED|6D\nBODY_NAMES|shank|foot\n"
POSE = "|".join(f"{column}.5" for column in range(16))


@pytest.mark.parametrize(
    ("angles", "first"), [(" Yaw| Pitch| Roll", "yaw"), ("Angle Z|Angle Y|Angle X", "rz")]
)
def test_qualisys_angles_go_by_their_column_headers(tmp_path, angles, first):
    header = f" X| Y| Z|{angles}| Residual|" + "|".join(f" Rot[{n}]" for n in range(9))
    recording = read_as_file(tmp_path, tabbed(f"{BODIES}{header}\n" + f"{POSE}||{POSE}|\n" * 2))
    assert_values(recording[f"foot.{first}"], [3.5, 3.5])
    assert_values(recording["foot.z"], [2.5, 2.5])
    assert not warned(recording, "angles")


def test_qualisys_last_body_may_never_be_seen(tmp_path):
    recording = read_as_file(tmp_path, tabbed(BODIES + f"{POSE}||{'NULL|' * 16}\n" * 2))
    assert_values(recording["foot.x"], [nan, nan])
    assert warned(recording, "roll, pitch and yaw were assumed")


@pytest.mark.parametrize("lead", ["", "1|0.00|"])
def test_qualisys_markers_that_are_never_seen_do_not_shift_the_others(tmp_path, lead):
    head = "NO_OF_FRAMES|1\nFREQUENCY|100\nDATA_INCLUDED|3D\nMARKER_NAMES|A|B|C|D|E\n"
    unseen = "NULL|NULL|NULL|-|"
    row = f"{lead}{unseen * 3}1.5|2|3|Measured|{unseen}\n"
    recording = read_as_file(tmp_path, tabbed(head + row))
    assert [recording[f"D.{axis}"].values[0] for axis in "xyz"] == [1.5, 2, 3]
    assert not warned(recording, "declares")


def test_qualisys_analog_with_a_count_for_each_channel_says_when_it_is_cut(tmp_path):
    text = (
        "FILE_VERSION|2.0.0\nTOT_NO_OF_CHAN|2\nDATA_INCLUDED|ANALOG\nCHANNEL_NAMES|TA|SOL\n"
        "CHANNEL_FREQUENCIES|2000|2000\nCHANNEL_SAMPLE_COUNTS|400|400\n1.5|2.5\n3.5|4.5\n"
    )
    recording = read_as_file(tmp_path, tabbed(text))
    assert recording.streams[0].rate_hz == 2000
    assert warned(recording, "400", "holds 2", "cut short")


def test_qualisys_analog_starts_at_its_first_sample(tmp_path):
    text = (
        "NO_OF_SAMPLES|2\nTOT_NO_OF_CHAN|2\nFREQUENCY|1000\nFIRST_SAMPLE|501\n"
        "DATA_INCLUDED|ANALOG\nCHANNEL_NAMES|TA|SOL\nCHANNEL_UNITS|uV|uV\n1.5|2.5\n3.5|4.5\n"
    )
    (stream,) = read_as_file(tmp_path, tabbed(text)).streams
    assert (stream.start_s, labels(stream)) == (0.5, [("TA", "uV"), ("SOL", "uV")])


def test_qualisys_force_in_plate_axes_is_turned_into_the_labs(tmp_path):
    corners = {
        "POSX_POSY": (600, 0),
        "NEGX_POSY": (0, 0),
        "NEGX_NEGY": (0, 400),
        "POSX_NEGY": (600, 400),
    }
    text = "NO_OF_SAMPLES|2\nFREQUENCY|1000\nDATA_INCLUDED|Force\n"
    text += "DESCRIPTION|Force data in local (force plate) coordinates\n"
    for corner, (x, y) in corners.items():
        for axis, value in zip("XYZ", (x, y, 0), strict=True):
            text += f"FORCE_PLATE_CORNER_{corner}_{axis}|{value}\n"
    text += "SAMPLE|TIME|Force_X|Force_Y|Force_Z|Moment_X|Moment_Y|Moment_Z|COP_X|COP_Y|COP_Z\n"
    text += "1|0.000|10|20|700|0|0|0|50|30|0\n2|0.001|10|20|700|0|0|0|50|30|0\n"
    (plate,) = read_as_file(tmp_path, tabbed(text)).plates
    np.testing.assert_allclose(plate.force_n[0], [-10, 20, 700])
    np.testing.assert_allclose(plate.centre_of_pressure_m[0], [0.35, 0.17, 0])


def test_trc_runs_of_tabs_and_zeros_are_hidden_markers(tmp_path):
    recording = read_as_file(tmp_path, samples.TRC)
    assert recording.streams[0].rate_hz == 60
    assert_values(recording["L.Heel.x"], [1.5, nan, 2.5, 3.5])
    assert_values(recording["R.Heel.x"], [4, 4.5, nan, nan])


def test_trc_wrong_counts_are_warned_of_with_both_numbers(tmp_path):
    recording = read_as_file(tmp_path, samples.TRC.replace("\t4\t2\tmm", "\t900000000\t5\tmm"))
    assert warned(recording, "900000000 frames", "holds 4")
    assert warned(recording, "5 markers", "holds 2")


def test_opensim_units_go_by_what_a_column_is(tmp_path):
    recording = read_as_file(tmp_path, samples.MOT)
    units = [channel.unit for channel in recording.streams[0].channels]
    assert units == ["deg", "m", "N", "N", "N", "m", "m", "m"]
    (plate,) = recording.plates
    assert (plate.name, plate.start_s) == ("ground_force", 1)
    np.testing.assert_allclose(plate.centre_of_pressure_m[:, 0], [nan, 0.5, 0.6])


@pytest.mark.parametrize(
    ("head", "unit"),
    [("Coordinates\ninDegrees=no", "rad"), ("Speeds\ninDegrees=yes", ""), ("Coordinates", "")],
)
def test_opensim_angles_have_only_the_unit_that_the_header_gives(tmp_path, head, unit):
    recording = read_as_file(tmp_path, f"{head}\nendheader\ntime  knee_angle_r\n0  1.5\n0.1  2\n")
    assert recording["knee_angle_r"].unit == unit


def test_opensim_quaternions_are_four_channels_and_not_decimal_commas(tmp_path):
    text = "DataType=Quaternion\nendheader\ntime|pelvis\n0|1,0,0,0\n0.01|0.5,0.5,0.5,-0.5\n"
    assert_values(read_as_file(tmp_path, tabbed(text))["pelvis.z"], [0, -0.5])


def test_discover_gives_one_stream_a_rate_and_its_markers(tmp_path):
    recording = read_as_file(tmp_path, samples.DISCOVER)
    fast, slow = recording.streams
    assert labels(fast) == [("Left TA (111)/EMG 1", "mV"), ("Right TA (222)/EMG 1", "mV")]
    assert (fast.rate_hz, fast.samples, slow.rate_hz, slow.samples) == (1000, 4, 500, 2)
    assert recording.events == (Event(0.002, "left", "heel_contact"),)


def test_discover_that_ends_early_says_where(tmp_path):
    recording = read_as_file(tmp_path, samples.DISCOVER.replace(":, 0.004", ":, 30"))
    assert warned(recording, "30 s", "ends at 0.004 s")


def test_emgworks_zeros_after_a_slower_channel_are_not_samples(tmp_path):
    recording = read_as_file(tmp_path, samples.EMGWORKS)
    assert [(s.rate_hz, s.samples, labels(s)) for s in recording.streams] == [
        (2000, 4, [("R TA: EMG 1", "Volts")]),
        (1000, 2, [("R TA: ACC.X 1", "g")]),
    ]


def test_noraxon_record_has_its_rate_and_markers(tmp_path):
    recording = read_as_file(tmp_path, samples.NORAXON)
    (stream,) = recording.streams
    assert (stream.rate_hz, labels(stream)) == (1500, [("LT TIB.ANT.", "uV")])
    assert recording.events == (Event(0.00067, None, "trips"),)


def test_noraxon_record_that_ends_early_says_so(tmp_path):
    recording = read_as_file(tmp_path, samples.NORAXON.replace('"3"', '"4000"'))
    assert warned(recording, "4000 samples", "holds 3")


@pytest.mark.parametrize("activity", ["", '"Walk"'])
def test_noraxon_columns_for_remarks_are_no_channels(tmp_path, activity):
    text = (
        '"type";"begin_time";"frequency";"count"\n"record";"0,000";"100.0";"3"\n\n'
        '"time";"Activity";"Marker";"Mag 1 Mx (mGauss)"\n'
        f"0,000;{activity};;1,5\n0,010;;;2,5\n0,020;;;3,5\n"
    )
    recording = read_as_file(tmp_path, text)
    assert labels(recording.streams[0]) == [("Mag 1 Mx", "mGauss")]
    assert_values(recording["Mag 1 Mx"], [1.5, 2.5, 3.5])
    assert not warned(recording, "instead of a number")


def test_noraxon_single_signal_takes_its_name_and_unit_from_above(tmp_path):
    text = (
        "type;name;time_units;begin_time;frequency;count;units\nsignal;RT VMO;s;0,0;2000;2;uV\n\n"
        "time;value\n0,0000;1,5\n0,0005;2,5\n"
    )
    assert labels(read_as_file(tmp_path, text).streams[0]) == [("RT VMO", "uV")]


def test_xsens_sample_lost_as_the_counter_wraps_is_a_gap(tmp_path):
    recording = read_as_file(tmp_path, samples.XSENS)
    assert_values(recording["Acc_X"], [9.5, 9.6, nan, 9.7, 9.8])
    assert recording["Gyr_Y"].unit == "rad/s"
    (rows,) = read_as_file(tmp_path, samples.XSENS, fill_gaps=False).streams
    np.testing.assert_allclose(rows.times_s, [0, 0.01, 0.03, 0.04])


def test_xsens_without_a_rate_asks_for_it(tmp_path):
    text = samples.XSENS.replace("// Update Rate: 100.0Hz\n", "")
    assert read_as_file(tmp_path, text).streams[0].rate_hz is None
    assert read_as_file(tmp_path, text, rate_hz=75).streams[0].rate_hz == 75


def test_xsens_dot_counts_microseconds_and_degrees(tmp_path):
    ticks = [(2**32 - 40_000 + 16_667 * sample) % 2**32 for sample in (0, 1, 2, 3, 5, 6)]
    text = "sep=,\nDeviceTag:,1\nOutputRate:,60Hz\n\nPacketCounter,SampleTimeFine,Gyr_X,\n"
    text += "".join(f"{row}, {tick}, {row}.5, \n" for row, tick in enumerate(ticks))
    recording = read_as_file(tmp_path, text)
    assert recording.streams[0].rate_hz == pytest.approx(60, abs=0.01)
    assert recording["Gyr_X"].unit == "deg/s"
    assert_values(recording["Gyr_X"], [0.5, 1.5, 2.5, 3.5, nan, 4.5, 5.5])


def test_shimmer_unix_milliseconds_give_the_rate(tmp_path):
    (stream,) = read_as_file(tmp_path, samples.SHIMMER).streams
    assert (stream.rate_hz, stream.start_s, stream.samples) == (51.2, 0, 12)
    assert labels(stream) == [("S1_Accel_LN_X_CAL", "m/(s^2)"), ("S1_Gyro_Y_CAL", "deg/s")]


@pytest.mark.parametrize(
    "text",
    [
        "Shimmer,Shimmer,Shimmer\nTimestamp,Timestamp,Gyroscope X\nRAW,CAL,CAL\n"
        "No unit,mSecs,deg/sec\n0,1000,1.5\n328,1010,2.5\n656,1020,3.5\n",
        "S_Timestamp_FormattedUnix_CAL,S_Gyro_X_CAL\nyyyy/mm/dd hh:mm:ss.000,deg/s\n"
        "2021/03/04 10:00:59.990,1.5\n2021/03/04 10:01:00.000,2.5\n2021/03/04 10:01:00.010,3.5\n",
    ],
    ids=["four header rows", "formatted times"],
)
def test_shimmer_other_versions(tmp_path, text):
    (stream,) = read_as_file(tmp_path, text).streams
    assert stream.rate_hz == 100
    assert_values(*stream.channels, [1.5, 2.5, 3.5])


def test_shimmers_older_header_leaves_only_the_sensors_place_to_ask(tmp_path):
    signals = ["Timestamp", "Low Noise Accelerometer X", "Gyroscope X"]
    text = ",".join(signal for signal in signals for _ in "12") + "\n" + "RAW,CAL," * 3
    text += "\nNo unit,mSecs,no units,m/(sec^2)*,No unit,deg/sec*\n"
    text += "0,0,2001,9.5,1801,180\n328,10,2002,9.6,1802,360\n"
    recording, questions = answering(read_as_file(tmp_path, text), ["left"])
    assert not questions
    assert_values(recording["left_shank_acc_x"], [9.5, 9.6])
    assert_values(recording["left_shank_gyro_x"], [np.pi, 2 * np.pi])


def test_bioware_repeated_names_are_further_plates(tmp_path):
    recording = read_as_file(tmp_path, samples.BIOWARE)
    assert_values(recording["plate 2/Fz"], [600, 610])
    assert [plate.force_n[1, 2] for plate in recording.plates] == [310, 610]


def test_motion_analysis_forces_give_a_centre_of_pressure_in_metres(tmp_path):
    (plate,) = read_as_file(tmp_path, samples.FORCES).plates
    assert plate.rate_hz == 450
    np.testing.assert_allclose(plate.centre_of_pressure_m, [[nan] * 3, [0.35, 0.21, 0]])


def test_lvm_segments_are_placed_by_their_time_of_day(tmp_path):
    segments = [("10:00:00.00", 1, 2), ("10:00:00.02", 3, 4), ("10:00:00.06", 5, 6)]
    text = samples.LVM_HEAD + "".join(samples.lvm_segment(*segment) for segment in segments)
    assert_values(read_as_file(tmp_path, text)["Switch"], [1, 2, 3, 4, nan, nan, 5, 6])


def test_lvm_spectrum_is_refused(tmp_path):
    text = TEXT_SAMPLES["lvm"].replace("X_Dimension\tTime", "X_Dimension\tFrequency")
    with pytest.raises(FormatError, match="not time"):
        read_as_file(tmp_path, text)


def test_a_right_count_of_rows_excuses_a_missing_line_ending(tmp_path):
    assert not warned(read_as_file(tmp_path, samples.FORCES.rstrip()), "cut")
