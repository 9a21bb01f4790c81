"""Outcomes across people. Each person counts once, however many strides or trials they gave."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from statistics import fmean
from typing import TypeAlias

from analysis.measures.statistics import Comparison, paired, summarize, welch

ByPerson: TypeAlias = Mapping[Hashable, float]


def person_means(values: Iterable[tuple[Hashable, float | None]]) -> dict[Hashable, float]:
    """One value a person, from (person, value) pairs."""
    gathered = defaultdict(list)
    for person, value in values:
        if value is not None:
            gathered[person].append(value)
    return {person: fmean(own) for person, own in gathered.items()}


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
