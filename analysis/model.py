"""A fitted model or calibration: JSON with a format version, never a pickle."""

import json
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, ValidationError

from analysis.errors import SettingsError
from analysis.findings import Findings
from analysis.recording import Side
from analysis.settings import explain

MODEL_FORMAT_VERSION = 1
Verdict: TypeAlias = Literal["good", "marginal", "failed"]


class Model(BaseModel):
    """`sides` holds each side's parameters; `quality` is scored on data that was not fitted."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: int = MODEL_FORMAT_VERSION
    method: str
    variant: str = "default"
    settings: dict[str, Any] = {}
    sides: dict[Side, dict[str, Any]]
    verdict: Verdict
    reasons: list[str] = []
    quality: Findings = Findings()

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Model":
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise SettingsError("The model is not JSON. Make one with `stridelab fit`.") from error
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if version != MODEL_FORMAT_VERSION:
            raise SettingsError(
                f"The model has format version {version}; this release reads version "
                f"{MODEL_FORMAT_VERSION}. Fit it again, or upgrade Stridelab."
            )
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise SettingsError(
                f"The model is damaged ({explain(error)}). Fit it again."
            ) from error
