from tests.support.learning_walks import QUICK, TRAINING, Gait, unlabelled
from tests.support.phase_cases import Case

CASES = [
    case
    for variant in ("default", "published")
    for case in (
        Case(
            "shank-network",
            lambda: unlabelled(Gait().shank()),
            {**QUICK, "variant": variant},
            lambda: [TRAINING.shank()],
        ),
        Case("toe-clearance", Gait().leg, {"variant": variant}, lambda: [TRAINING.leg()]),
    )
]
