"""Which column of an ordinary table is its clock, and in what unit."""

import re

import numpy as np

from analysis.formats.labels import words_of
from analysis.formats.rates import fit_grid
from analysis.formats.text.numbers import DAY_S
from analysis.recording import Samples

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "seg", "с", "秒"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds", "мс"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_TIME_WORDS = {
    *("t", "time", "times", "timestamp", "timestamps", "datetime", "elapsed", "epoch", "unixtime"),
    *("zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid", "aika", "czas", "čas"),
    *("zaman", "время", "時間", "时间", "時刻", "시간"),
}
_FILLER_WORDS = {
    *("stamp", "abs", "absolute", "rel", "relative", "unix", "utc", "sample", "in", "system"),
    *("date", "device", "sensor", "local", "lsl", "x", "value", "series", "since", "start"),
}
_COUNTERS = re.compile(
    r"(?:frame|sample|packet|scan|field)s?[ _]?(?:#|no\.?|nr|num|number|index|id|count|counter)?"
    r"|index|counter|#|",
    re.IGNORECASE,
)
_UNIX_2000_S, _UNIX_2100_S = 9.4e8, 4.1e9


def is_time_label(name: str) -> bool:
    words = set(words_of(name))
    if words - _TIME_WORDS - _FILLER_WORDS - set(_SECONDS_IN):
        return False
    return bool(words & _TIME_WORDS) or (len(name) > 1 and bool(words & set(_SECONDS_IN)))


def is_counter(name: str, values: Samples) -> bool:
    """A column of frame or sample numbers: mostly rising by one."""
    if not _COUNTERS.fullmatch(name) or len(values) < 2:
        return False
    return bool((np.diff(values) == 1).mean() > 0.5)


def counter_wrap(values: Samples) -> int:
    """The power of two at which a counter starts again, or 0."""
    top = np.nanmax(values)
    return next((2**bits for bits in (8, 16, 32) if 0.9 * 2**bits <= top < 2**bits), 0)


def stated_scale(name: str, unit: str) -> float | None:
    """The seconds in one unit of a time column, if its label says."""
    for word in [unit.casefold()] if unit else words_of(name):
        if word in _SECONDS_IN:
            return _SECONDS_IN[word]
    return None


def unix_scale(values: Samples) -> float | None:
    """The seconds in one unit, if the values can only be Unix times."""
    middle = np.nanmedian(values)
    scales = (1.0, 1e-3, 1e-6, 1e-9)
    return next((scale for scale in scales if _UNIX_2000_S < middle * scale < _UNIX_2100_S), None)


def mean_step(values: Samples) -> float:
    """The usual step, also of times so rounded that they repeat."""
    steps = np.diff(values[~np.isnan(values)])
    if not len(steps):
        return 0.0
    return abs(float(np.median(steps))) or abs(float(steps.mean()))


def looks_like_seconds(values: Samples) -> bool:
    """Whether a column without a label rises evenly in steps that suit seconds."""
    if len(values) < 3 or not (np.diff(values) >= 0).all() or not 1e-6 < mean_step(values) < 0.5:
        return False
    return fit_grid(values) is not None or (len(values) > 20 and bool((np.diff(values) > 0).all()))


def from_first(values: Samples, scale: float = 1.0) -> Samples:
    """Seconds since the first row, for times of day and Unix times. Midnight is passed."""
    elapsed = values - values[~np.isnan(values)][0]
    # Near 2e9 s a float is good to 0.2 µs, so finer digits are noise.
    seconds = np.round(elapsed * scale, 6)
    midnights = np.cumsum(np.diff(seconds, prepend=0) < -DAY_S * 0.9)
    return seconds + DAY_S * midnights
