"""The lab of the operator's guide: its units' commands, its settings and its nginx file."""

import re
import ssl
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import boto3
import httpx

from tests.support import own_servers
from tests.support.lab import Lab, answers
from tests.support.servers import free_port, wait_until
from tests.support.shared_data import REPOSITORY
from tests.support.stations import Cable

DEPLOY = REPOSITORY / "deploy"
METRICS_TOKEN = "a-token-for-the-metrics"


def unit_arguments(unit, instance):
    text = (DEPLOY / "systemd" / f"stridelab-{unit}@.service").read_text()
    line = re.search(r"^ExecStart=/opt/stridelab/bin/stridelab (.*)$", text, re.M)[1]
    return line.replace("%i", str(instance)).split()


class Deployment(Lab):
    def api(self, who="clinician", port=None):
        """Through nginx, or as nginx would ask the web process on this port."""
        headers = {"Authorization": f"Bearer {self.tokens[who]}", "X-Forwarded-Proto": "https"}
        url = f"http://127.0.0.1:{port}" if port else self.url
        return self.client(f"{url}/api/v1/", headers)

    def client(self, url=None, headers=None):
        return httpx.Client(
            base_url=url or self.url, headers=headers, verify=self.tls, timeout=90, trust_env=False
        )

    def new_bucket(self, name):
        """The settings that name it. They lead through `s3_cable`, which a test can cut."""
        url = f"http://127.0.0.1:{self.s3_cable.port}"
        keys = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}
        boto3.client("s3", "us-east-1", endpoint_url=url, **keys).create_bucket(Bucket=name)
        return {"STRIDELAB_S3_BUCKET": name, "STRIDELAB_S3_ENDPOINT_URL": url}

    def start_unit(self, unit, instance):
        # Each has a data folder of its own, as if on another machine.
        env = {"STRIDELAB_DATA": str(self.folder / f"{unit}-{instance}")}
        self.units[instance] = self.start(*unit_arguments(unit, instance), env=env)

    def wait_for_web(self):
        for port in self.web_ports:
            url, process = f"http://127.0.0.1:{port}/ready", self.units[port]
            wait_until(lambda u=url, p=process: p.poll() is not None or answers(u), url, 180)
            assert process.poll() is None, self.logs()


@contextmanager
def deployment(folder):
    shipped = re.findall(r"^(\w+)=(.*)$", (DEPLOY / "environment").read_text(), re.M)
    with ExitStack() as stack:
        web_ports = free_port(), free_port()
        (folder / "nginx").mkdir()
        servers = SimpleNamespace(
            postgres=stack.enter_context(own_servers.postgres()),
            redis=stack.enter_context(own_servers.redis()),
            s3=stack.enter_context(own_servers.s3()),
            nginx=stack.enter_context(own_servers.nginx(folder / "nginx", web_ports)),
        )
        lab = stack.enter_context(closing(Deployment(folder, dict(shipped))))
        lab.servers, lab.web_ports, lab.units = servers, web_ports, {}
        lab.s3_cable = stack.enter_context(closing(Cable(servers.s3)))
        lab.url = f"https://localhost:{servers.nginx.port}"
        lab.tls = ssl.create_default_context(cafile=servers.nginx.certificate)
        lab.env |= own_servers.S3_KEYS | lab.new_bucket("lab")
        lab.env |= {
            "STRIDELAB_URL": lab.url,
            "STRIDELAB_DATA": str(folder / "data"),
            "DATABASE_URL": servers.postgres.url,
            "REDIS_URL": servers.redis.url,
            "STRIDELAB_SECRET_KEY": "0123456789abcdef" * 4,
            "STRIDELAB_METRICS_TOKEN": METRICS_TOKEN,
            "STRIDELAB_MAX_FILE_MB": "24",
            "STRIDELAB_JOB_SILENCE_SECONDS": "3",
        }
        # All at once on an empty database, as systemd starts them.
        for port in web_ports:
            lab.start_unit("web", port)
        for queue in ("trials", "training"):
            lab.start_unit("worker", queue)
        lab.wait_for_web()
        yield lab.seed()
