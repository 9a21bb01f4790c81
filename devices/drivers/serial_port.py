"""A microcontroller on a serial port."""

import math
import os
import time
from typing import Any

from pydantic import Field

from analysis.errors import SettingsError, import_extra
from analysis.settings import Settings
from devices.drivers import serial_frames as frames
from devices.drivers.base import Driver, DriverError, DriverSetup, Reading, numbered
from devices.rig import Values

BITS_A_BYTE = 10  # with the start and stop bits
USABLE_SHARE = 0.8


class SerialOptions(Settings):
    port: str
    baud: int = Field(default=921_600, gt=0)
    watchdog_s: float = Field(default=0.25, ge=0.05, le=2)


class SerialDriver(Driver):
    """pyserial sets the port up. Reads and writes go straight to it, since they must not wait."""

    Options = SerialOptions

    def __init__(self, setup: DriverSetup) -> None:
        super().__init__(setup)
        self._serial = import_extra("serial", "serial")
        self._inputs = numbered(setup.inputs, "inputs", frames.MAX_VALUES - 1)
        self._outputs = numbered(setup.outputs, "outputs", frames.MAX_VALUES - 1)
        self._input_count = 1 + max(self._inputs.values(), default=-1)
        self._safe = [0.0] * (1 + max(self._outputs.values(), default=-1))
        for name, channel in self._outputs.items():
            self._safe[channel] = setup.safe[name]
        size = frames.frame_bytes(max(self._input_count, len(self._safe)))
        needed_baud = math.ceil(size * BITS_A_BYTE * setup.rig.rate_hz / USABLE_SHARE)
        if setup.options.baud < needed_baud:
            raise SettingsError(
                f"Frames of {size} bytes at {setup.rig.rate_hz:g} Hz need {needed_baud} "
                "baud or more. "
                "Raise baud, here and in the firmware."
            )
        self._port: Any = None
        self._commands = list(self._safe)
        self._sequence = 0
        self._forget()

    def _forget(self) -> None:
        self._reader = frames.FrameReader()
        self._newest: frames.SerialFrame | None = None
        self._arrived_s = self._written_s = -math.inf
        self._unsent = b""

    def open(self) -> None:
        options = self.setup.options
        try:
            self._port = self._serial.Serial(options.port, options.baud, timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            raise DriverError(
                f"The serial port {options.port} cannot be opened ({error}). Check the cable, the "
                "name, and that this user may use it."
            ) from error
        self._forget()
        self._written_s = time.monotonic()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def read(self) -> Reading:
        now_s = time.monotonic()
        for frame in self._reader.feed(self._transfer(os.read, 1 << 14) or b""):
            # A device that repeats its sequence number has stopped sampling.
            repeated = self._newest is not None and frame.sequence == self._newest.sequence
            if frame.flags & frames.FLAG_FROM_DEVICE and not repeated:
                self._newest, self._arrived_s = frame, now_s
        if self._newest is None:
            return Reading({}, math.inf)
        if self._newest.flags & frames.FLAG_TRIPPED and self._commands != self._safe:
            raise DriverError("The device's watchdog stopped the hardware. Check the serial cable.")
        values = self._newest.values
        if len(values) < self._input_count:
            raise DriverError(
                f"The device sends {len(values)} values, and [inputs] needs {self._input_count}."
            )
        inputs = {name: values[channel] for name, channel in self._inputs.items()}
        return Reading(inputs, now_s - self._arrived_s)

    def write(self, outputs: Values) -> None:
        for name, value in outputs.items():
            self._commands[self._outputs[name]] = value
        now_s, watchdog_s = time.monotonic(), self.setup.options.watchdog_s
        # While the line is busy no frame is queued: a stop must not wait behind old commands.
        if self._unsent:
            self._unsent = self._unsent[self._transfer(os.write, self._unsent) or 0 :]
        if not self._unsent:
            flags = frames.FLAG_SAFE if self._commands == self._safe else 0
            self._sequence = (self._sequence + 1) % 256
            data = frames.pack(
                frames.SerialFrame(flags, self._sequence, round(1e3 * watchdog_s), self._commands)
            )
            self._unsent, self._written_s = data[self._transfer(os.write, data) or 0 :], now_s
        elif now_s - self._written_s > watchdog_s:
            raise DriverError("The device takes no commands. Check the serial cable.")

    def _transfer(self, call: Any, argument: int | bytes) -> Any:
        if self._port is None:
            raise DriverError("The serial port is closed. Plug the device in, then reset.")
        try:
            return call(self._port.fileno(), argument)
        except BlockingIOError:
            return None
        except OSError as error:
            raise DriverError(
                f"The serial port failed ({error.strerror}). Check the cable."
            ) from error
