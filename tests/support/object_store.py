"""A real S3 server on loopback: SeaweedFS, whose program is `weed`."""

import json
import os
import shutil
import signal
import socket
import uuid
from contextlib import ExitStack, suppress

import pytest

from support.executors import until

ACCESS_KEY, SECRET_KEY = "test-access-key", "test-secret-key-of-no-value"
_PORTS = ("master", "volume", "filer", "s3")


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


class ObjectStore:
    """`environment` leads a client to this server and to nothing else."""

    def __init__(self, processes):
        if not shutil.which("weed"):
            assert "SVLAB_TEST_S3" not in os.environ, "SeaweedFS is not installed"
            pytest.skip("needs SeaweedFS, from conda-forge")
        boto3, config = pytest.importorskip("boto3"), pytest.importorskip("botocore.config")
        self._processes, folder = processes, processes.folder
        names = [f"{part}.port{suffix}" for part in _PORTS for suffix in ("", ".grpc")]
        ports = dict(zip(names, free_ports(len(names)), strict=True))
        credentials = [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}]
        user = {"name": "test", "credentials": credentials, "actions": ["Admin", "Read", "Write", "List"]}
        (folder / "users.json").write_text(json.dumps({"identities": [user]}))
        self._command = [
            *("weed", "server", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
            *("-master.telemetry=false", "-master.volumeSizeLimitMB=64", "-volume.max=100"),
            *("-volume.minFreeSpace=10MiB", "-s3", "-s3.config=users.json", "-s3.port.iceberg=0"),
            *("-filer.localSocket=filer.socket", "-s3.localSocket=s3.socket"),
            *(f"-{name}={port}" for name, port in ports.items()),
        ]
        endpoint = f"http://127.0.0.1:{ports['s3.port']}"
        self.environment = {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": ACCESS_KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
            "no_proxy": "127.0.0.1",
        }
        self.client = boto3.client(
            "s3",
            endpoint_url=endpoint,
            region_name="us-east-1",
            aws_access_key_id=ACCESS_KEY,
            aws_secret_access_key=SECRET_KEY,
            config=config.Config(proxies={}, retries={"total_max_attempts": 1}),
        )
        self.start()

    def start(self):
        self.server = self._processes.start(*self._command)

        def stores_a_file():
            with suppress(Exception):
                return self.client.put_object(Bucket=self.new_bucket(), Key="ready", Body=b"x" * 2000)

        until(stores_a_file, self.server)

    def kill(self):
        self.server.send_signal(signal.SIGKILL)
        self.server.wait()

    def new_bucket(self):
        name = f"lab-{uuid.uuid4().hex[:8]}"
        self.client.create_bucket(Bucket=name)
        return name

    def names(self, bucket, start=""):
        listing = self.client.list_objects_v2(Bucket=bucket, Prefix=start)
        return [each["Key"] for each in listing.get("Contents", ())]

    def read(self, bucket, name):
        return self.client.get_object(Bucket=bucket, Key=name)["Body"].read()
