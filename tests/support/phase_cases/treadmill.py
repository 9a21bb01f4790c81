from tests.support.phase_cases import Case
from tests.support.treadmill_walk import TreadmillWalk

FITTED = TreadmillWalk()
# At 250 Hz a frame is two samples, so blocks can end inside one.
WALK = TreadmillWalk(seconds=10, rate_hz=250, seed=5)
CALF_WALK = TreadmillWalk(seconds=10, rate_hz=500, seed=5)

CASES = [
    *(
        Case("belt-current", WALK.belts, {"variant": variant}, lambda: [FITTED.sweep()])
        for variant in ("default", "published")
    ),
    *(
        Case("calf-pressure", CALF_WALK.calf, {"variant": variant}, lambda: [FITTED.calf()])
        for variant in ("default", "published", "derivative")
    ),
    *(
        Case("joint-planes", WALK.angles, {"variant": variant}, lambda: [FITTED.angles()])
        for variant in ("default", "published", "section")
    ),
]
