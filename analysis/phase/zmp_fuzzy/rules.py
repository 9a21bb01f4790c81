"""The rule bases. The paper gives the counts and shapes of its sets and rules, not their values."""

from analysis.phase.zmp_fuzzy.inference import DOUBLE, SINGLE, Rule, System, above, below, triangle

# The ZMP's speed from the pelvis, as a multiple of the setting `advancing_m_s`.
ZMP_SETS = {
    "sinking": below(-1, 0),
    "level": triangle(-1, 0, 1),
    "advancing": triangle(0, 1, 2),
    "surging": above(1, 2),
}

# Rows: the difference before. Columns: this one. The ZMP cannot leap between the extremes.
_SUCCESSIVE = {
    "sinking": (SINGLE, SINGLE, SINGLE, None),
    "level": (SINGLE, SINGLE, SINGLE, DOUBLE),
    "advancing": (SINGLE, DOUBLE, DOUBLE, DOUBLE),
    "surging": (None, DOUBLE, DOUBLE, DOUBLE),
}
PUBLISHED = System(
    {"before": ZMP_SETS, "now": ZMP_SETS},
    [
        Rule({"before": before, "now": now}, then)
        for before, row in _SUCCESSIVE.items()
        for now, then in zip(ZMP_SETS, row, strict=True)
        if then
    ],
)

# An ankle's speed is taken over the other's, as a multiple of the pelvis's: 0 is at rest on the
# ground and 1 keeps up with the pelvis, at any speed and on a treadmill too.
DEFAULT = System(
    {
        "zmp": {"sinking": below(-0.5, 0.5), "advancing": above(-0.5, 0.5)},
        "landing": {
            "planted": below(0.3, 0.7),
            "slowing": triangle(0.3, 0.7, 1.1),
            "swinging": above(0.7, 1.1),
        },
        "trailing": {
            "down": below(0.8, 1.2),
            "rolling": triangle(0.8, 1.2, 2.8),
            "swinging": above(1.2, 2.8),
        },
        # The trailing ankle's upward acceleration, in m/s².
        "lift": {"ended": below(-4, -2), "ending": triangle(-4, -2, 0), "pushing": above(-2, 0)},
    },
    [
        Rule({"landing": "swinging"}, SINGLE),
        Rule({"landing": "slowing", "zmp": "sinking"}, SINGLE),
        Rule({"landing": "slowing", "zmp": "advancing"}, DOUBLE),
        Rule({"landing": "planted", "trailing": "down"}, DOUBLE),
        Rule({"landing": "planted", "trailing": "rolling", "lift": "pushing"}, DOUBLE),
        Rule({"trailing": "rolling", "lift": "ending", "zmp": "advancing"}, DOUBLE),
        Rule({"trailing": "rolling", "lift": "ending", "zmp": "sinking"}, SINGLE),
        Rule({"trailing": "rolling", "lift": "ended"}, SINGLE),
        Rule({"trailing": "swinging"}, SINGLE),
    ],
)
