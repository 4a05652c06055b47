"""Hosts for a dask cluster, which are network namespaces."""

import subprocess

from support.executors import until

HEAD = "10.0.0.1"


class Host:
    """A network namespace, which lasts as long as the test's processes."""

    def __init__(self, run, *unshare):
        holder = run.start(*unshare, "sh", "-c", "ip link set lo up && echo ready && exec sleep 3600")
        until(lambda: "ready" in holder.output, holder)
        self.pid = holder.pid
        self.inside = ["nsenter", f"--target={self.pid}", "--user", "--net", "--preserve-credentials"]

    def ip(self, *commands):
        subprocess.run([*self.inside, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def start_worker(run, head, scheduler, number, *options, inside=()):
    host, address = Host(run, *head.inside, "unshare", "--net"), f"10.0.0.{number}"
    head.ip(f"link add port{number} up master switch type veth peer name eth0 netns {host.pid}")
    host.ip(f"address add {address}/24 dev eth0", "link set eth0 up")
    return run.worker(scheduler, "--nthreads=1", *options, host=address, inside=[*host.inside, *inside])
