"""Bring text in any encoding, with any line ending, to UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Callable

from analysis.errors import FormatError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"%PDF": "a PDF, which holds no samples. Export the recording as C3D, EDF or CSV",
    b"MATLAB": "a MATLAB file. Export it as CSV",
    b"\x89HDF": "an HDF5 file. Export it as CSV",
    b"TDSm": "a LabVIEW TDMS file. Export it as .lvm or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file that it stands for",
}
_LATIN_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250")
_OTHER_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1250", "cp1252"]
_LIKELY = re.compile(
    r"[µ°][VAsmT/\])C]|[(\[,]°|[sm][²³]|N·m|[a-z][äöüßéèêàáíóúñçãõåøæ]|[äöüé][a-z]"
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE_BYTES = 4096


def decode(raw: bytes, warn: Callable[[str], None]) -> bytes:
    for mark, what in _OTHER_FORMATS.items():
        if raw.startswith(mark):
            raise FormatError(f"The file is {what}.")
    wide = _wide_encoding(raw[:_SAMPLE_BYTES])
    if wide:
        raw = raw.decode(wide, errors="ignore").encode()
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if raw.endswith((b"\0", b"\x1a")):
        raw = raw.rstrip(b"\0\x1a")
    if len(_CONTROL.findall(raw, 0, _SAMPLE_BYTES)) > 2:
        raise FormatError(
            "The file is neither text nor in a known format; it may be damaged. "
            "Export it as C3D, EDF, XDF, xlsx or CSV."
        )
    if not raw.isascii():
        raw = _as_utf8(raw, warn)
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw


def decode_label(raw: bytes) -> str:
    """A short text in a binary file."""
    raw = raw.partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if head[high::2].count(0) > 0.4 * len(head) and 0 not in head[low::2]:
            return encoding
    return None


def _as_utf8(raw: bytes, warn: Callable[[str], None]) -> bytes:
    text = raw.decode(errors="surrogateescape")
    if not _STRAY_BYTE.search(text):
        return raw
    # Real UTF-8 among the stray bytes means that a second program edited the file.
    sample = text[: 16 * _SAMPLE_BYTES]
    if len(re.findall("[\xa0-\xff]", sample)) >= len(_STRAY_BYTE.findall(sample)) > 0:
        warn("The text mixes UTF-8 with code page cp1252. Check accents and units.")
        return _STRAY_BYTE.sub(lambda stray: _as_cp1252(stray[0]), text).encode()
    page = _code_page(raw)
    warn(f"The text is not Unicode; it was read as code page {page}. Check accents and units.")
    return raw.decode(page, errors="replace").encode()


def _as_cp1252(stray: str) -> str:
    return stray.encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _code_page(raw: bytes) -> str:
    """Detectors fail on a few signs such as µ and °, so they judge only whole foreign words."""
    first = re.search(rb"[\x80-\xff]", raw)
    start = raw.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = raw[start : start + 16 * _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    if re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        import charset_normalizer

        best = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
        if best:
            return best.encoding
    return max(_LATIN_PAGES, key=lambda page: len(_LIKELY.findall(sample.decode(page, "replace"))))
