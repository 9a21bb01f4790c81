"""The agent's monotonic clock as the server sees it. No wall clock is involved."""

import time
from collections import deque

COMMAND_LIFETIME_S = 2.0


class AgentClock:
    """One for each connection. Feed it the `clock_s` of the hello and of every frame.

    A message can only arrive after it was stamped, so the estimate is never ahead of the agent,
    and a delay can only make a command expire sooner.
    """

    def __init__(self) -> None:
        # Only recent offsets count, since two machines' clocks drift apart.
        self._offsets_s: deque[float] = deque(maxlen=250)

    def observe(self, clock_s: float) -> None:
        self._offsets_s.append(clock_s - time.monotonic())

    def now_s(self) -> float:
        return time.monotonic() + max(self._offsets_s)

    def expiry_s(self, lifetime_s: float = COMMAND_LIFETIME_S) -> float:
        return self.now_s() + lifetime_s
