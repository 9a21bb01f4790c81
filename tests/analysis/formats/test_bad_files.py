"""Limits, and damaged files: the only error is our own."""

import contextlib
import random
import tracemalloc

import pytest

from analysis.errors import FormatError
from analysis.formats import Limits, read
from tests.support.c3d_builder import build_c3d, treadmill_walk_c3d
from tests.support.format_samples import TEXT_SAMPLES, build_xdf, read_as_file, zipped

TABLE = TEXT_SAMPLES["plain-table"]
SEEDS = {
    **{name: text.encode() for name, text in TEXT_SAMPLES.items()},
    "c3d": treadmill_walk_c3d(0.03, "Roe", with_events=True),
    "c3d integers": build_c3d(
        analog={"a": range(9)}, events=[(0, "Left", "HS")], processor="dec", scale=1
    ),
    "xdf": build_xdf([("a", 10, [0, 0.1, 0.2], [[1], [2], [3]], ""), ("b", 0, [0], ["x"], "")]),
    "zip": zipped({"x.csv": TABLE, "x.events.csv": "time,side,event\n0,left,a\n"}),
}
INSERTS = [
    b",",
    b"\t",
    b"\n",
    b";",
    b'"',
    b"-",
    b"0",
    b"e308",
    b"9" * 15,
    b"nan",
    b"inf",
    b":",
    b" ",
]


def damaged(raw, chance):
    raw = bytearray(raw)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(raw) + 1)
        match chance.randrange(8):
            case 0:
                del raw[at:]
            case 1:
                del raw[at : at + chance.randint(1, 30)]
            case 2:
                raw[at:at] = chance.choice(INSERTS)
            case 3:
                lines = raw.split(b"\n")
                line = lines.pop(chance.randrange(len(lines)))
                lines[chance.randint(0, len(lines)) : 0] = [line] * chance.randrange(3)
                raw = bytearray(b"\n".join(lines))
            case 4:
                raw[at % 24 : at % 24 + 1] = bytes([chance.choice([0, 1, 127, 255])])
            case _:
                raw[at : at + 1] = bytes([chance.choice([0, 255, 48, chance.randrange(256)])])
    return bytes(raw)


@pytest.mark.parametrize("name", SEEDS)
def test_damage_yields_a_sound_recording_or_our_own_error(tmp_path, name):
    chance = random.Random(name)
    for _ in range(100):
        with contextlib.suppress(FormatError):
            recording = read_as_file(tmp_path, damaged(SEEDS[name], chance), rate_hz=100)
            for stream in recording.streams:
                assert {len(c.values) for c in stream.channels} <= {len(stream.times_s)}
                assert 0 < stream.rate_hz < float("inf")
                assert abs(stream.start_s) < float("inf")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time [s],a [N]\n", "no rows of numbers"),
        (b"Dear colleague,\nsee you soon.\n", "no rows of numbers"),
        (bytes(range(256)) * 4, "neither text nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Save it as xlsx"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (b'{"a": 1,\n"b": 2}', "JSON"),
        (b"time,side,event\n1,left,toe_off\n", "lists events"),
        (b"time,a\n0 s,1\n1 s,2\n", "times in column 1 are text"),
        (b"time,leg,a\n0,L,1\n0,R,2\n0.1,L,1\n0.1,R,2\n", "several rows for each time"),
        (zipped({"x.csv": TABLE})[:-20], "damaged or cut short"),
    ],
)
def test_a_file_that_is_no_recording_is_refused_by_cause(tmp_path, content, cause):
    with pytest.raises(FormatError, match=cause):
        read_as_file(tmp_path, content)


def test_a_file_over_the_default_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2 * 2**30 + 1)
    with pytest.raises(FormatError, match="limit of 2 GB"):
        read(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("content", "limits", "cause"),
    [
        (TABLE, Limits(channels=1), "2 channels, over the limit of 1"),
        (SEEDS["c3d"], Limits(channels=10), "60 channels"),
        (SEEDS["xdf"], Limits(channels=1), "2 channels"),
        (zipped({"x.csv": "0" * 10**6}), Limits(unpacked_bytes=10**5), "unpacks to more"),
        (zipped({"[Content_Types].xml": " " * 10**6}), Limits(unpacked_bytes=10**5), "unpacks"),
        (SEEDS["zip"], Limits(archive_members=1), "2 files"),
    ],
    ids=["table", "c3d", "xdf", "zip", "xlsx", "members"],
)
def test_limits_are_named_in_the_refusal(tmp_path, content, limits, cause):
    with pytest.raises(FormatError, match=cause):
        read_as_file(tmp_path, content, limits=limits)


def test_one_wide_row_cannot_multiply_memory(tmp_path):
    text = "1,2\n" * 50_000 + "1," * 15_000 + "1\n"
    with pytest.raises(FormatError, match="not one table"):
        read_as_file(tmp_path, text)


def test_declared_sizes_allocate_nothing(tmp_path):
    raw = build_c3d(analog={"a": range(1, 9)}, parameters={"POINT:LONG_FRAMES": 4e9})
    read_as_file(tmp_path, raw)
    tracemalloc.start()
    read_as_file(tmp_path, raw)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2**20
