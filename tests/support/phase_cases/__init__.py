"""A synthetic walk for each variant of each live method. Every module here defines `CASES`."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from analysis import phase
from analysis.recording import Recording


@dataclass(eq=False)
class Case:
    """`training` makes the recordings to fit, if the method has a fit; `walk` yields events."""

    method: str
    walk: Callable[[], Recording]
    settings: Mapping[str, Any] = field(default_factory=dict)
    training: Callable[[], Sequence[Recording] | None] | None = None

    @property
    def variant(self):
        return self.settings.get("variant", "default")

    @property
    def name(self):
        others = [f"{key}={value}" for key, value in self.settings.items() if key != "variant"]
        return " ".join([self.method, self.variant, *others])

    @cached_property
    def model(self):
        if phase.get_method(self.method).fit is None:
            return None
        return phase.fit(self.method, self.training(), self.settings)

    @cached_property
    def samples(self):
        """The walk's block and its rate."""
        method, recording = phase.get_method(self.method), self.walk()
        settings = phase.resolve_settings(method, self.model, self.settings)
        return phase.as_block(recording, method.inputs(self.model, settings, recording))

    def detector(self):
        return phase.make_detector(self.method, self.samples[1], self.model, self.settings)


def all_cases():
    modules = [f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__)]
    return [case for module in modules for case in importlib.import_module(module).CASES]
