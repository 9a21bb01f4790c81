"""Sending files to a browser or a script."""

import io
import re
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import IO, Any

from asgiref.sync import sync_to_async
from django.http import FileResponse, HttpResponse
from django.utils.http import content_disposition_header

from analysis.findings import Table
from analysis.formats.cells import write_rows


class Download(FileResponse):
    """Streams a file. Under ASGI, Django's own response would first read all of it."""

    block_size = 2**20

    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(
            file,
            as_attachment=True,
            filename=safe_name(name),
            content_type="application/octet-stream",
        )
        self._source = file

    async def __aiter__(self) -> AsyncIterator[bytes]:
        read = sync_to_async(self._source.read, thread_sensitive=False)
        while chunk := await read(self.block_size):
            yield chunk


def attachment(content: bytes | str, name: str, content_type: str) -> HttpResponse:
    disposition = content_disposition_header(True, safe_name(name))
    return HttpResponse(content, content_type, headers={"Content-Disposition": disposition})


def csv_attachment(rows: Iterable[Sequence[Any]], name: str) -> HttpResponse:
    text = io.StringIO()
    write_rows(text, rows)
    return attachment(text.getvalue(), name, "text/csv; charset=utf-8")


def table_attachment(table: Table, name: str) -> HttpResponse:
    return csv_attachment([[column.key for column in table.columns], *table.rows], name)


def safe_name(name: str) -> str:
    return re.sub(r"[^\w .()-]", "_", name).strip(" .") or "file"
