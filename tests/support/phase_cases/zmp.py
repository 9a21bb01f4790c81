from tests.support.marker_walk import Walk
from tests.support.phase_cases import Case

CASES = [
    Case("zmp-fuzzy", Walk(seconds=10, rate_hz=200).standard, {"variant": variant})
    for variant in ("default", "published")
]
