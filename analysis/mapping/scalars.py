"""Channels that map one to one."""

from analysis import units
from analysis.mapping.draft import Draft
from analysis.mapping.questions import LEAVE_OUT_CHOICE, Choice
from analysis.recording import Channel
from analysis.standard import quantity_of, standard_unit


def map_scalars(draft: Draft) -> None:
    for source in draft.unclaimed():
        name = source.rule.name or source.label
        if unit := standard_unit(name):
            factor = 1.0 if unit == "1" else units.factor(source.unit, unit)
            if factor is None:
                choices = [Choice(value=u, label=u) for u in units.alike(unit)]
                text = f"In which unit is '{source.label}'?"
                provides = [quantity_of(name) or ""]
                draft.ask("unit", text, [source], [*choices, LEAVE_OUT_CHOICE], provides=provides)
            else:
                draft.put(source, Channel(name, unit, source.scaled(factor)))
