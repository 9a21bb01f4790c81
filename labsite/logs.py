"""Log records without patient data, as text or JSON."""

import json
import logging
import traceback
from datetime import UTC, datetime


class NoPatientData(logging.Filter):
    """Keeps an exception's type and place, and drops its message, which may quote a file or row."""

    def filter(self, record: logging.LogRecord) -> bool:
        if record.exc_info and record.exc_info[1] is not None:
            error = record.exc_info[1]
            record.exc_text = "".join(traceback.format_tb(error.__traceback__))
            record.exc_text += type(error).__qualname__
            record.exc_info = None
        return True


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": record.levelname,
            "logger": record.name,
            "process": record.process,
            "message": record.getMessage(),
        }
        if record.exc_text:
            line["traceback"] = record.exc_text
        return json.dumps(line)
