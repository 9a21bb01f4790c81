import json
from unittest import mock

import pytest
import typer

from analysis.errors import StridelabError
from labclient import ApiError, Client
from labsite.cli.upload import upload


def test_a_dry_run_needs_no_server_and_names_what_could_not_be_sent(tmp_path, capsys):
    for name in ("a.c3d", "b.c3d"):
        (tmp_path / name).touch()
    (tmp_path / "list.csv").write_text(
        'path,subject,visit\na.c3d,P1,"week\n1"\nb.c3d,,\nc.c3d,P1,\n'
    )
    with pytest.raises(StridelabError, match="2 of 3 trials"):
        upload([tmp_path], manifest=tmp_path / "list.csv", dry_run=True, as_json=True)
    rows = json.loads(capsys.readouterr().out)
    assert [row["status"] for row in rows] == ["planned", "not_uploaded", "not_uploaded"]
    assert rows[0]["visit"] == "week 1"
    assert "No subject" in rows[1]["error"] and "no file" in rows[2]["error"]
    upload([tmp_path / "a.c3d", tmp_path / "b.c3d"], subject="P1", dry_run=True)
    assert capsys.readouterr().out.endswith("b.c3d (P1): planned.\n2 trials: planned 2.\n")
    with pytest.raises(typer.BadParameter, match="--url and --study"):
        upload([tmp_path], subject="P1")


def test_a_server_that_fails_on_every_file_ends_the_batch(tmp_path, monkeypatch):
    for number in range(9):
        (tmp_path / f"{number}.c3d").touch()
    monkeypatch.setenv("STRIDELAB_TOKEN", "any")
    fault = ApiError(500, "server_error", "It failed.")
    with (
        mock.patch.object(Client, "upload", side_effect=fault) as sending,
        pytest.raises(StridelabError, match=r"It failed\. 0 of 9 trials are stored"),
    ):
        upload([tmp_path], "http://127.0.0.1", "walk", "P1")
    assert sending.call_count == 2
