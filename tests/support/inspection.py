"""Making a request without keeping its effects, and searching its answer."""

import csv
import io
import json
import os
import re
import shutil
import zipfile
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path

from django.conf import settings
from django.db import connection, transaction
from django.http.response import HttpResponseBase
from django.test import Client, modify_settings
from django.test.client import MULTIPART_CONTENT
from pypdf import PdfReader

from tests.support.world import logged_in, token_for

_WRITE = re.compile(r'(?:INSERT INTO|UPDATE|DELETE FROM) "(\w+)"')
_CSRF_SECRET = "c" * 32


@dataclass
class Answer:
    response: HttpResponseBase
    # By file name: the members of a zip, or the one body.
    texts: dict[str, str]
    changed: set[str]
    audited: bool

    @property
    def status(self):
        return self.response.status_code

    @property
    def everything(self):
        return "\n".join([*self.texts, *self.texts.values(), *self.response.headers.values()])


class Visitors:
    """Sends requests as named people. Rows and files are put back after each."""

    def __init__(self, users):
        self._client = Client(enforce_csrf_checks=True, raise_request_exception=False)
        # The static files' middleware would start an event loop for each request.
        with modify_settings(MIDDLEWARE={"remove": "servestatic.middleware.ServeStaticMiddleware"}):
            self._client.handler.load_middleware()
        self._sessions = {name: logged_in(user).session.session_key for name, user in users.items()}
        self._tokens = {
            (name, scope): token_for(user, scope)
            for name, user in users.items()
            for scope in ("read", "upload", "full")
        }
        self._folder = Path(settings.STORAGES["default"]["OPTIONS"]["location"])
        self._kept = self._folder.with_name("kept")
        shutil.copytree(self._folder, self._kept, copy_function=os.link)
        self._files = self._listing()

    def send(self, who, method, path, data, *, scope=None, csrf=True):
        """With a `scope` by token, else by session."""
        self._client.cookies.clear()
        headers = {"X-CSRFToken": _CSRF_SECRET} if csrf and not scope else {}
        if who in self._sessions and scope:
            headers["Authorization"] = f"Bearer {self._tokens[who, scope]}"
        elif not scope:
            cookies = {"sessionid": self._sessions.get(who, ""), "csrftoken": _CSRF_SECRET}
            self._client.cookies.load(cookies)
        changed = set()

        def note_writes(execute, sql, *rest):
            changed.update(_WRITE.findall(sql[:200]))
            return execute(sql, *rest)

        with transaction.atomic(), connection.execute_wrapper(note_writes):
            response = self._request(method, path, data, headers)
            texts = _texts(response)
            transaction.set_rollback(True)
        if method != "GET" and self._listing() != self._files:
            changed.add("files")
            shutil.rmtree(self._folder)
            shutil.copytree(self._kept, self._folder, copy_function=os.link)
        data_changed = changed - {"django_session", "audit_entry"}
        return Answer(response, texts, data_changed, "audit_entry" in changed)

    def _request(self, method, path, data, headers):
        if method == "GET":
            return self._client.get(path, data, headers=headers)
        kind = "application/json" if path.startswith("/api/") else MULTIPART_CONTENT
        kind = "application/octet-stream" if isinstance(data, bytes) else kind
        return getattr(self._client, method.lower())(path, data, kind, headers=headers)

    def _listing(self):
        return {name for _, _, names in os.walk(self._folder) for name in names}


def _texts(response):
    content, kind = response.getvalue(), response.get("Content-Type", "")
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {
                name: archive.read(name).decode(errors="replace") for name in archive.namelist()
            }
    if content.startswith(b"%PDF"):
        reader = PdfReader(io.BytesIO(content))
        pages = [page.extract_text() for page in reader.pages]
        return {"body.pdf": "\n".join([*pages, str(reader.metadata)])}
    if kind == "application/json":
        return {"body.json": json.dumps(json.loads(content), ensure_ascii=False)}
    is_table = ".csv" in response.get("Content-Disposition", "")
    name = "body.csv" if is_table else "body.html" if "html" in kind else "body"
    return {name: content.decode(errors="replace")}


class _Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.faults, self._needs_token = [], False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        named = {name: value or "" for name, value in attributes}
        if tag == "planted":
            self.faults.append("a user's text became a tag")
        if tag == "script" and not named.get("src") and named.get("type") != "application/json":
            self.faults.append("inline script")
        for name, value in named.items():
            if re.match("on|hx-on", name) or value.lower().startswith("javascript:"):
                self.faults.append(f"script in the attribute {name}")
        if re.match("(https?:)?//", named.get("src" if tag != "link" else "href", "")):
            self.faults.append("something is loaded from another host")
        if tag == "form":
            self._needs_token = named.get("method") == "post"
        if named.get("name") == "csrfmiddlewaretoken":
            self._needs_token = False

    def handle_endtag(self, tag):
        if tag == "form" and self._needs_token:
            self.faults.append("a form without a CSRF token")


def unsafe_output(answer):
    """Each way in which text in the answer could act as something else than text."""
    headers = answer.response.headers
    if "default-src 'self'" not in headers.get("Content-Security-Policy", ""):
        yield "no content security policy"
    if "no-store" not in headers.get("Cache-Control", ""):
        yield "may be cached"
    disposition = headers.get("Content-Disposition", "")
    if re.match("attachment", disposition) and not re.fullmatch(
        r'attachment; filename="[\w .()-]+"', disposition
    ):
        yield f"the file name in {disposition}"
    for name, text in answer.texts.items():
        if not re.fullmatch(r"[\w./-]+", name):
            yield f"the file name {name}"
        if name.endswith(".html"):
            yield from _Page(text).faults
        elif name.endswith((".csv", ".tsv")):
            rows = csv.reader(io.StringIO(text), delimiter="," if name.endswith("csv") else "\t")
            cells = (cell for row in rows for cell in row)
            yield from {f"the formula {c}" for c in cells if re.match(r"[=@]|[+-](?![\d.])", c)}
