"""However a spreadsheet or another system saves a file, it reads as the clean one."""

import csv
import io
import re

import numpy as np
import openpyxl
import pytest

from tests.support.format_samples import TEXT_SAMPLES, labels, read_as_file


def cells_of(text):
    text = re.sub(r'^"?sep=.*\n', "", text)
    delimiter = "\t" if "\t" in text else ","
    return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))


def written(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def with_decimal_commas(text):
    number = re.compile(r"-?\d+\.\d+(E[-+]\d+)?( Hz| s)?")
    return [
        [c.replace(".", ",") if number.fullmatch(c) else c for c in row] for row in cells_of(text)
    ]


def padded_to_widest(text):
    rows = cells_of(text)
    width = max(map(len, rows)) + 2
    return written([row + [""] * (width - len(row)) for row in [*rows, [], []]])


def as_workbook(text):
    workbook = openpyxl.Workbook()
    for row in cells_of(text):
        is_number = re.compile(r"-?[\d.]+(E[-+]\d+)?").fullmatch
        workbook.active.append([float(cell) if is_number(cell) else cell or None for cell in row])
    saved = io.BytesIO()
    workbook.save(saved)
    return saved.getvalue()


WAYS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cr lf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.removesuffix("\n"),
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: written([["Exported by the lab"], [], *cells_of(text)]),
    "sep line": lambda text: "sep=;\n" + written(cells_of(text), ";"),
    "semicolons and commas": lambda text: written(with_decimal_commas(text), ";"),
    "tabs and commas": lambda text: written(with_decimal_commas(text), "\t"),
    "quoted commas": lambda text: written(with_decimal_commas(text), ","),
    "all quoted": lambda text: written(cells_of(text), quoting=csv.QUOTE_ALL),
    "lines quoted": lambda text: written(
        [[line] for line in written(cells_of(text)).split("\r\n")[:-1]]
    ),
    "trailing delimiters": padded_to_widest,
    "upper case": str.upper,
    "xlsx": as_workbook,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("format_name", TEXT_SAMPLES)
def test_reads_as_the_clean_file(tmp_path, format_name, way):
    clean = read_as_file(tmp_path, TEXT_SAMPLES[format_name])
    saved = read_as_file(tmp_path, WAYS[way](TEXT_SAMPLES[format_name]))
    assert [(e.time_s, e.side) for e in saved.events] == [(e.time_s, e.side) for e in clean.events]
    assert len(saved.plates) == len(clean.plates)
    for stream, expected in zip(saved.streams, clean.streams, strict=True):
        assert str(labels(stream)).lower() == str(labels(expected)).lower()
        np.testing.assert_allclose(stream.times_s, expected.times_s, atol=1e-5)
        for channel, original in zip(stream.channels, expected.channels, strict=True):
            np.testing.assert_array_equal(channel.values, original.values)


@pytest.mark.parametrize(
    ("page", "name", "unit"),
    [
        ("cp1252", "Fuß", "µV"),
        ("mac_roman", "Knöchel", "°"),
        ("cp850", "Hüfte", "µV"),
        ("cp1251", "Давление на голени слева", "kPa"),
        ("cp932", "左足の床反力の鉛直成分", "N"),
    ],
)
def test_legacy_code_pages_keep_names_and_units(tmp_path, page, name, unit):
    text = f"time [s];{name} [{unit}]\n0;1,5\n0,01;2,5\n"
    assert labels(read_as_file(tmp_path, text.encode(page)).streams[0]) == [(name, unit)]


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    raw = "time [s],Fuß [µV],a [".encode() + b"\xb0]\n0,1,2\n0.1,1,2\n"
    assert labels(read_as_file(tmp_path, raw).streams[0]) == [("Fuß", "µV"), ("a", "°")]
