"""The keyboard beside the rig. The loop reads it itself, so its stop needs no other process."""

import contextlib
import os

from analysis.errors import StridelabError
from devices.control.loop import ControlLoop

KEYS_HELP = "At this keyboard: Enter stops the rig; `confirm` arms it; `reset` clears a fault."


class BedsideKeys:
    def __init__(self, descriptor: int, loop: ControlLoop) -> None:
        self._descriptor = descriptor
        self._loop = loop
        self._typed = b""

    def fileno(self) -> int:
        return self._descriptor

    def obey(self) -> bool:
        """Act on what was typed. False once there is no keyboard."""
        try:
            data = os.read(self._descriptor, 4096)
        except OSError:
            return False
        *lines, rest = (self._typed + data).split(b"\n")
        self._typed = rest[-100:]
        for line in lines:
            word = line.strip().lower()
            if word == b"confirm" and not self._loop.controlling:
                self._loop.confirm()
            elif word == b"reset" and self._loop.state == "fault":
                with contextlib.suppress(StridelabError):  # the fault then stays, with its cause
                    self._loop.reset()
            elif self._loop.run is not None:
                # Someone in a hurry hits any keys, so every other line is a stop.
                self._loop.stop_at_bedside()
        return bool(data)
