"""Which foot is on which plate."""

from bisect import bisect, bisect_left
from collections import Counter

import numpy as np

from analysis.mapping.draft import Draft
from analysis.mapping.footfalls import Feet
from analysis.mapping.frame import Frame
from analysis.mapping.plates import FROM_PLATES, Plate
from analysis.mapping.questions import SIDE_CHOICES
from analysis.recording import SIDES, Side, other_side

BELTS_APART_M = 0.03


def split_belt(plates: list[Plate]) -> bool:
    """Whether two plates take turns to carry the person, step after step."""
    if len(plates) != 2 or min(len(plate.contacts) for plate in plates) < 2:
        return False
    spans_s = sorted((c.start_s, c.end_s) for plate in plates for c in plate.contacts)
    starts_s, ends_s = np.array(spans_s).T
    # On a walkway the person leaves the plates after every second step.
    stepped_off = starts_s[1:] - np.maximum.accumulate(ends_s)[:-1] > 0.4
    return bool(stepped_off.mean() < 0.25)


def assign_belts(draft: Draft, plates: list[Plate], frame: Frame, feet: Feet | None) -> bool:
    """Give each of a split belt's two plates a side. False if they are not a foot's each."""
    first, second = plates
    if not (first.side or second.side):
        votes = [_votes(plate, feet) for plate in plates]
        if all(votes):
            sides = [count.most_common(1)[0] for count in votes]
            sure = all(n >= 0.7 * count.total() for (_, n), count in zip(sides, votes, strict=True))
            if not sure or sides[0][0] == sides[1][0]:
                return False
            first.side, evidence = sides[0][0], "the foot markers"
        else:
            first.side, evidence = _from_forces(first, second, frame), "the plates' own signals"
        if first.side is None:
            _ask(draft, first)
            return True
    elif first.side == second.side:
        return False
    else:
        evidence = "the plates' names or the mapping"
    first.side = first.side or other_side(second.side or "left")
    second.side = other_side(first.side)
    draft.note(
        f"'{first.raw.name}' carries the {first.side} foot and '{second.raw.name}' the "
        f"{second.side}, going by {evidence}."
    )
    return True


def assign_contacts(draft: Draft, plates: list[Plate], feet: Feet | None) -> None:
    """Give each contact with a walkway's plates a side."""
    for plate in plates:
        for contact in plate.contacts:
            contact.side = plate.side or (feet.side_of(contact) if feet else None)
        known = [contact for contact in plate.contacts if contact.side]
        if not known and feet is None:
            _ask(draft, plate)
        elif len(known) < len(plate.contacts):
            draft.note(
                f"The markers do not show which foot is on '{plate.raw.name}' in "
                f"{len(plate.contacts) - len(known)} of its contacts, which are not used."
            )
        if feet:
            _drop_shared(draft, plate, feet)
        if known := [contact for contact in known if contact.side]:
            steps = ", ".join(f"{c.side} at {c.start_s:.2f} s" for c in known[:6])
            draft.note(f"Contacts on '{plate.raw.name}': {steps}{', ...' * (len(known) > 6)}.")


def _votes(plate: Plate, feet: Feet | None) -> Counter[Side]:
    sample = plate.contacts[:: max(1, len(plate.contacts) // 20)]
    return Counter(side for contact in sample if feet and (side := feet.side_of(contact)))


def _from_forces(first: Plate, second: Plate, frame: Frame) -> Side | None:
    """The first plate's side, if its place agrees with its push: that is toward the middle."""
    leftward = frame.rotation[1]
    places_m, pushes_n = [], []
    for plate in (first, second):
        firm = (plate.load_n > 0.5 * plate.load_n.max()) & np.isfinite(plate.cop_m[:, 0])
        if not firm.any():
            return None
        places_m.append(np.median(plate.cop_m[firm] @ leftward))
        pushes_n.append(np.nan_to_num(plate.force_n[firm] @ leftward).mean())
    apart_m = places_m[0] - places_m[1]
    if abs(apart_m) > BELTS_APART_M and apart_m * (pushes_n[0] - pushes_n[1]) < 0:
        return "left" if apart_m > 0 else "right"
    return None


def _ask(draft: Draft, plate: Plate) -> None:
    draft.ask(
        "plate",
        f"Which foot is on '{plate.raw.name}', first at {plate.contacts[0].start_s:.2f} s?",
        plate.sources,
        SIDE_CHOICES,
        provides=FROM_PLATES,
        subject=plate.raw.name,
        file=plate.file,
    )


def _drop_shared(draft: Draft, plate: Plate, feet: Feet) -> None:
    """A load that both feet made is neither's."""
    strays_s = {side: [s for s, _ in feet.loaded_in_swing(plate, side)] for side in SIDES}
    shared = [
        contact
        for contact in plate.contacts
        if contact.side
        and bisect(strays_s[contact.side], contact.end_s)
        > bisect_left(strays_s[contact.side], contact.start_s)
    ]
    for contact in shared:
        contact.side = None
    if shared:
        draft.note(
            f"Both feet load '{plate.raw.name}' in {len(shared)} of its contacts, the first at "
            f"{shared[0].start_s:.2f} s. That force is not used."
        )
