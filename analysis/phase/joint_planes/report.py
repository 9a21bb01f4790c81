"""A joint-angle calibration as the clinician sees it."""

from collections.abc import Mapping, Sequence

from analysis.findings import Cell, Column, Figure, Findings, Plot, Series, Table
from analysis.phase import holdout
from analysis.phase.joint_planes.parameters import MOTIONS, Joints
from analysis.recording import Samples, Side

_JOINTS = ("hip", "knee", "ankle")


def findings(
    joints: Mapping[Side, Joints],
    usual_deg: Mapping[Side, Samples],
    trials: Sequence[holdout.Trial],
) -> Findings:
    figures = [trial.figure() for trial in trials]
    for side, fitted in joints.items():
        flattest = min(plane.in_plane_percent for plane in fitted.planes)
        figures += [
            Figure(
                key="in_plane_percent",
                label="Movement that lies in its plane, at least",
                value=flattest,
                unit="%",
                side=side,
                decimals=1,
            ),
            Figure(key="cycle_s", label="Cycle time", value=fitted.cycle_s, unit="s", side=side),
        ]
    loop = Plot(
        key="hip_knee",
        title="Hip and knee over the average stride",
        x_label="Hip flexion (°)",
        y_label="Knee flexion (°)",
        series=[s for side in joints for s in _loop(side, joints[side], usual_deg[side])],
        note="The points are the centres of the four planes: " + ", ".join(MOTIONS) + ".",
    )
    return Findings(
        summary=holdout.summarise(trials), figures=figures, plots=[loop], tables=[_planes(joints)]
    )


def _loop(side: Side, fitted: Joints, usual_deg: Samples) -> list[Series]:
    hip, knee, _ = usual_deg.round(2).T.tolist()
    centre_hip, centre_knee, _ = map(list, zip(*(p.centre_deg for p in fitted.planes), strict=True))
    return [
        Series(label=side.title(), side=side, x=hip, y=knee),
        Series(
            label=f"{side.title()}, planes", kind="points", side=side, x=centre_hip, y=centre_knee
        ),
    ]


def _planes(joints: Mapping[Side, Joints]) -> Table:
    rows: list[list[Cell]] = [
        [side, motion, plane.in_plane_percent, *plane.centre_deg]
        for side, fitted in joints.items()
        for motion, plane in zip(MOTIONS, fitted.planes, strict=True)
    ]
    columns = [
        Column(key="side", label="Side"),
        Column(key="motion", label="Motion"),
        Column(key="in_plane_percent", label="In the plane", unit="%", decimals=1),
        *(Column(key=f"{j}_deg", label=f"Mean {j}", unit="°", decimals=1) for j in _JOINTS),
    ]
    return Table(key="planes", title="The four planes", columns=columns, rows=rows)
