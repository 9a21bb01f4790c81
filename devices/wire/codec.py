"""Messages to and from bytes: one msgpack map in each binary websocket message."""

from enum import IntEnum
from typing import Annotated, Any

import msgpack
from pydantic import Field, TypeAdapter, ValidationError

from analysis.errors import StridelabError
from analysis.settings import explain
from devices.wire.messages import PROTOCOL_VERSION, FromAgent, FromServer, Message

AGENT_PATH = "/ws/agent/"
MAX_AGENT_MESSAGE_BYTES = 1 << 20
MAX_SERVER_MESSAGE_BYTES = 4 << 20  # a start command carries fitted models


class CloseCode(IntEnum):
    BAD_MESSAGE = 4400
    REVOKED = 4401
    WRONG_RIG = 4403
    REPLACED = 4409
    WRONG_VERSION = 4426


class WireError(StridelabError):
    """A message cannot be understood. `fields` holds whatever could be read of it."""

    close_code = CloseCode.BAD_MESSAGE

    def __init__(self, message: str, fields: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.fields = fields or {}


class VersionError(WireError):
    close_code = CloseCode.WRONG_VERSION


_FROM_AGENT: TypeAdapter[FromAgent] = TypeAdapter(Annotated[FromAgent, Field(discriminator="type")])
_FROM_SERVER: TypeAdapter[FromServer] = TypeAdapter(
    Annotated[FromServer, Field(discriminator="type")]
)


def encode(message: Message) -> bytes:
    return msgpack.packb(message.model_dump())


def decode_from_agent(data: bytes | str) -> FromAgent:
    return _decode(data, _FROM_AGENT, MAX_AGENT_MESSAGE_BYTES)


def decode_from_server(data: bytes | str) -> FromServer:
    return _decode(data, _FROM_SERVER, MAX_SERVER_MESSAGE_BYTES)


def unpack_map(data: bytes | str) -> dict[str, Any]:
    try:
        fields = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise WireError("The message is not binary msgpack.") from error
    if not isinstance(fields, dict):
        raise WireError("The message is not a msgpack map.")
    return fields


def _decode(data: bytes | str, adapter: TypeAdapter[Any], max_bytes: int) -> Any:
    if len(data) > max_bytes:
        raise WireError(f"The message has {len(data)} bytes; the most allowed is {max_bytes}.")
    fields = unpack_map(data)
    if fields.get("type") in ("hello", "welcome") and fields.get("version") != PROTOCOL_VERSION:
        raise VersionError(
            f"The other end speaks protocol version {fields.get('version')!r:.20}, and this one "
            f"version {PROTOCOL_VERSION}. Upgrade the older of the two."
        )
    try:
        return adapter.validate_python(fields)
    except ValidationError as error:
        raise WireError(f"The message is wrong: {explain(error):.500}.", fields) from error
