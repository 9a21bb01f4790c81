"""Outcomes across people. Each person counts once, however many strides or trials they gave."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

from analysis.measures.statistics import Comparison, paired, summarize, welch

ByPerson: TypeAlias = Mapping[Hashable, float]


def compare_people(first: ByPerson, second: ByPerson) -> Comparison:
    """Paired over the people who are in both groups, if those are the most; else Welch's test.

    Welch's test needs independent groups, so it leaves out anyone who is in both.
    """
    both = [person for person in first if person in second]
    only_first = [value for person, value in first.items() if person not in second]
    only_second = [value for person, value in second.items() if person not in first]
    if both and len(both) >= min(len(only_first), len(only_second)):
        return paired([first[person] for person in both], [second[person] for person in both])
    return welch(summarize(only_first), summarize(only_second))
