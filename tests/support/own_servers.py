"""PostgreSQL, Redis, S3 and nginx on loopback, which a test may stop because they are its own."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.servers import free_port, listens, wait_until
from tests.support.shared_data import REPOSITORY

_PATH = os.pathsep.join(
    [os.environ["PATH"], "/usr/sbin", *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
)
PROGRAMS = {
    name: shutil.which(name, path=_PATH)
    for name in ("initdb", "postgres", "pg_isready", "redis-server", "nginx", "openssl")
}
S3_KEYS = {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "no_proxy": "127.0.0.1",
}


class Server:
    def __init__(self, command, port, *, stop_signal=signal.SIGKILL, is_up=None, **options):
        self.port = port
        self._command, self._options = list(map(str, command)), options
        self._stop_signal, self._is_up = stop_signal, is_up or (lambda: listens(port))

    def start(self):
        self._process = subprocess.Popen(
            self._command, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT, **self._options
        )
        wait_until(lambda: self._process.poll() is not None or self._is_up(), self._command[0])
        assert self._process.poll() is None, f"{self._command} ended"
        return self

    def stop(self):
        self._process.send_signal(self._stop_signal)
        self._process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    @contextmanager
    def away(self):
        self.stop()
        try:
            yield
        finally:
            self.start()


@contextmanager
def postgres():
    """A new cluster. Stopping it is a crash, from which it recovers at its next start."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        initdb = [PROGRAMS["initdb"], "-D", folder, "-U", "lab", "-A", "trust", "-E", "UTF8", "-N"]
        subprocess.run([*initdb, "--no-locale"], check=True, capture_output=True, **options)
        address = ["-h", "127.0.0.1", "-p", str(port)]
        probe = [PROGRAMS["pg_isready"], "-q", "-U", "lab", "-d", "postgres", *address]
        with Server(
            [PROGRAMS["postgres"], "-D", folder, "-k", "", "-F", *address],
            port,
            stop_signal=signal.SIGQUIT,
            is_up=lambda: subprocess.run(probe).returncode == 0,
            **options,
        ) as server:
            server.url = f"postgres://lab@127.0.0.1:{port}/postgres"
            yield server


def redis():
    port = free_port()
    command = [PROGRAMS["redis-server"], "--bind", "127.0.0.1", "--port", port, "--save", ""]
    server = Server(command, port)
    server.url = f"redis://127.0.0.1:{port}/0"
    return server


def s3():
    """moto's server."""
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    return Server(command, port, env={**os.environ, **S3_KEYS})


def nginx(folder, web_ports):
    """The shipped file, with only its name, ports and paths changed, and a certificate for it."""
    port, plain_port = free_port(), free_port()
    certificate = folder / "certificate.pem"
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost"
    )
    files = ["-keyout", folder / "key.pem", "-out", certificate]
    names = ["-addext", "subjectAltName=DNS:localhost"]
    subprocess.run(["openssl", *request.split(), *names, *files], check=True, capture_output=True)
    site = (REPOSITORY / "deploy" / "nginx.conf").read_text()
    for shipped, here in {
        "listen 80;": f"listen 127.0.0.1:{plain_port};",
        "listen 443 ": f"listen 127.0.0.1:{port} ",
        "127.0.0.1:8001 ": f"127.0.0.1:{web_ports[0]} ",
        "127.0.0.1:8002 ": f"127.0.0.1:{web_ports[1]} ",
        "lab.example.org": "localhost",
        "/etc/stridelab/tls": str(folder),
        "/var/log/nginx": str(folder),
    }.items():
        assert shipped in site
        site = site.replace(shipped, here)
    temporary = "".join(
        f"{kind}_temp_path {folder}/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    config = folder / "nginx.conf"
    config.write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ {temporary}\n{site}}}"
    )
    server = Server([PROGRAMS["nginx"], "-e", "stderr", "-c", config], port)
    server.certificate, server.plain_port = certificate, plain_port
    return server
