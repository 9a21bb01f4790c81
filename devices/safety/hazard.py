"""The error that ends a run in the safe state."""

from analysis.errors import StridelabError
from devices.wire import Fault


class Hazard(StridelabError):
    """Raised inside a tick, it latches as the fault with this code."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.fault = Fault(code=code, message=message[:2000])
