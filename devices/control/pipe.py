"""Messages between the agent's two processes, over a socket pair that never makes either wait."""

import pickle
import socket
import struct
from typing import Any

_LENGTH = struct.Struct("<I")


class Pipe:
    """Pickle is safe here: the pair has no name, so only these two processes can write to it."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._socket = end
        self._received = bytearray()
        self.unsent = bytearray()
        self.closed = False

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.unsent += _LENGTH.pack(len(data))
        self.unsent += data
        self.flush()

    def flush(self) -> None:
        try:
            del self.unsent[: self._socket.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()  # the other end is gone, which `receive` finds out

    def receive(self) -> list[Any]:
        """The whole messages that have come. Sets `closed` once the other end is gone."""
        try:
            data = self._socket.recv(1 << 16)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.closed = not data
        received, messages = self._received, []
        received += data
        while len(received) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(received)[0]
            if len(received) < end:
                break
            messages.append(pickle.loads(received[_LENGTH.size : end]))
            del received[:end]
        return messages

    def close(self) -> None:
        self._socket.close()
