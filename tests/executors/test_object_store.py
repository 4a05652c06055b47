"""Studies in a real S3 server, with jobs that see nothing else."""

import os
import shlex
import signal
import socket
import time
import zipfile
from contextlib import suppress

import psutil
import pytest
import yaml
from support.commands import svlab_command
from support.executors import ROOT, until, with_tmpfs
from support.object_store import ACCESS_KEY, SECRET_KEY
from support.own_study import own_study, verdicts
from support.studies import Lab

from svlab.errors import InputError
from svlab.study.bucket import Bucket
from svlab.study.jobs.through_store import StoreOutlet, post_jobs
from svlab.study.mirror import remember
from svlab.study.results import Results

pytestmark = [pytest.mark.slow, pytest.mark.remote]
OUTAGE_SECONDS = int(os.environ.get("SVLAB_TEST_OUTAGE", 10))


def chains(folder):
    results = Results(folder)
    return {run: results.table(run).to_dict("list") for run in results.runs["run"]}


def is_sampling(workflow):
    """Whether a job has its parcel, and has started the child that makes its runs."""
    with suppress(psutil.Error):
        return any("work-away" in job.cmdline() and job.children() for job in workflow.family())


def other_executor(run, hidden):
    """The options of an executor that svlab does not ship, whose jobs cannot see the folder `hidden`."""
    job = shlex.join([*map(str, with_tmpfs(hidden, then="cd /")), "sh", "-c"])
    marks = shlex.quote(str(run.folder))
    (run.folder / "submit").write_text(
        f'script=$(cat "$1"); export TMPDIR={marks}/scratch; mkdir -p "$TMPDIR"\n'
        f'({job} "$script" && echo success || echo failed) >{marks}/job-$$.out 2>&1 &\necho $$'
    )
    (run.folder / "status").write_text(
        f'tail -n1 {marks}/job-$1.out | grep -x "success\\|failed" || echo running'
    )
    commands = [f"--cluster-generic-{name}-cmd=sh {marks}/{name}" for name in ("submit", "status")]
    return ["--executor=cluster-generic", *commands, "--jobs=2", "--seconds-between-status-checks=1"]


def test_a_users_own_study_runs_on_another_executor_and_comes_to_any_folder(run, store, bucket, tmp_path):
    home = run.folder / "home"
    lab, local = own_study(home), own_study(tmp_path / "local")
    expected = local.run()
    own = (
        "--default-storage-provider=s3",
        f"--default-storage-prefix=s3://{bucket}/a b",
        "--shared-fs-usage=none",
    )
    options = *own, *other_executor(run, home), "--verbose"
    output = run.python("svlab.cli", "run", lab.file, "--out", home / "results", "--", *options).succeeds()
    assert lab.chains() == local.chains()
    assert not list((run.folder / "scratch").iterdir())

    address, out = f"s3://{bucket}/a b/study", tmp_path / "elsewhere"
    assert f"In the store: {address}" in output
    assert "4 runs: 4 done, 0 running, 0 failed, 0 pending" in svlab_command("status", address).out
    assert f"such as {address}" in svlab_command("status", f"s3://{bucket}").err
    home.rename(run.folder / "gone")
    assert svlab_command("fetch", address, "--out", out).status == 0
    assert "Fetched 0 files" in svlab_command("fetch", address, "--out", out).out
    assert chains(out / "study") == local.chains()
    assert verdicts(Results(out / "study")) == verdicts(expected)
    table = (out / "study/tables/means.csv").read_text()
    assert svlab_command("report", address, "--out", tmp_path / "third").status == 0
    assert (tmp_path / "third/study/tables/means.csv").read_text() == table

    (run.folder / "gone").rename(home)
    package = tmp_path / "package.zip"
    assert svlab_command("archive", lab.file, "--out", home / "results", "--to", package).status == 0
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    with zipfile.ZipFile(package) as archive:
        written += map(archive.read, archive.namelist())
    written += [store.read(bucket, name) for name in store.names(bucket)]
    assert not [text for text in written if SECRET_KEY.encode() in text or ACCESS_KEY.encode() in text]


def test_one_command_carries_on_after_a_kill_on_another_machine_and_outlasts_an_outage(
    run, store, bucket, tmp_path
):
    lab, local = Lab(run.folder), Lab(tmp_path / "local", draws=[100, 3000])
    local.run()
    lab.run()  # A study that was begun on a disk.
    (first,) = lab.stamps()
    lab.edit(draws=[100, 3000])
    address = f"s3://{bucket}/study"

    def start(out, pause):
        run.environment["TOY_PAUSE"] = str(pause)
        options = "--until=summarise", "--retries=0", "--config", "checkpoint_seconds=1"
        command = "run", lab.file, "--out", out, "--store", f"s3://{bucket}", "--cores=1", "--", *options
        return run.python("svlab.cli", *command)

    workflow = start("results", pause=0.5)
    until(lambda: store.names(bucket, "study/checkpoints/"), workflow)
    until(lambda: "1 done, 1 running" in svlab_command("status", address).out, workflow)
    os.killpg(workflow.pid, signal.SIGKILL)
    workflow.wait()

    # The chain ends while the store is away.
    workflow = start("another machine", pause=0.002)
    until(lambda: "1 to do" in workflow.output, workflow)
    until(lambda: is_sampling(workflow), workflow)
    store.kill()
    try:
        until(lambda: "Warning: cannot reach the store" in workflow.output, workflow)
        time.sleep(OUTAGE_SECONDS)
    finally:
        store.start()
    workflow.succeeds()
    folder = run.folder / "another machine/study"
    assert chains(folder) == local.chains()
    (second,) = set(local.chains()) - {first}
    assert Results(folder).metadata(second)["resumed_sweeps"] > 0
    assert Results(folder).metadata(first) == Results(lab.store.folder).metadata(first)
    assert not store.names(bucket, "study/checkpoints/")

    # A pack that was cut short holds no run. Cut the one from before the outage: the server may yet finish
    # an upload of the other that timed out as it restarted, and so make it whole again.
    pack = min(store.names(bucket, "study/packs/"))
    store.client.put_object(Bucket=bucket, Key=pack, Body=store.read(bucket, pack)[:-100])
    assert "1 done, 0 running, 0 failed, 1 pending" in svlab_command("status", address).out
    assert (
        "rest on 1 run that a new one would lack" in svlab_command("report", address, "--out", tmp_path).err
    )


def test_dask_workers_can_use_the_store_too(run, store, bucket, tmp_path):
    lab, local = Lab(run.folder / "home"), Lab(tmp_path / "local")
    local.run()
    scheduler = run.scheduler()
    run.worker(scheduler, inside=with_tmpfs(lab.file.parent))
    command = "run", lab.file, "--out", lab.store.folder.parent, "--store", f"s3://{bucket}", "--profile=dask"
    run.python(
        "svlab.cli", *command, "--", "--dask-address", scheduler.address, "--until=summarise"
    ).succeeds()
    assert lab.chains() == local.chains()
    assert "study/summary.csv" in store.names(bucket)


def test_a_job_of_an_earlier_workflow_stops_and_still_delivers(store, bucket, tmp_path, monkeypatch):
    lab, address = Lab(tmp_path), f"s3://{bucket}/study"
    runs = lab.plan().runs
    (job,) = lab.jobs
    post_jobs(Bucket(address), lab.store)
    outlet = StoreOutlet(address)
    outlet.restore(lab.store, job, runs)
    assert outlet.deliver(lab.store, [], [], patience=0)
    lab.edit(seeds=2)
    lab.run()
    lab.store.pack(runs)
    packs = list(lab.store.folder.glob("packs/*"))
    Bucket(address).delete(f".svlab/jobs/{job}.zip")
    with pytest.raises(InputError, match="a later workflow has planned"):
        outlet.deliver(lab.store, packs, [], patience=0)
    assert outlet.deliver(lab.store, packs, [], patience=5)
    remember(lab.store, Bucket(address))
    assert f"{address}: 1 run: 1 done" in svlab_command("status", lab.store.folder).out

    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "mistaken")
    without_the_store = svlab_command("status", lab.store.folder)
    assert "refuses access" in without_the_store.err
    assert f"{lab.store.folder}: 2 runs: 2 done" in without_the_store.out


def test_a_file_that_is_half_sent_is_not_in_the_store(store, bucket):
    url = store.client.generate_presigned_url("put_object", {"Bucket": bucket, "Key": "packs/1-job.zip"})
    host, _, path = url.removeprefix("http://").partition("/")
    with socket.create_connection(("127.0.0.1", int(host.partition(":")[2]))) as connection:
        head = f"PUT /{path} HTTP/1.1\r\nHost: {host}\r\nContent-Length: 2000\r\n\r\n"
        connection.sendall(head.encode() + bytes(1000))
        connection.shutdown(socket.SHUT_WR)
        assert b" 403 " not in connection.recv(1000), "the upload itself was allowed"
    assert not Bucket(f"s3://{bucket}").listing()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"AWS_SECRET_ACCESS_KEY": "mistaken"}, "refuses access to s3://"),
        ({"AWS_ACCESS_KEY_ID": "mistaken"}, "refuses access to s3://"),
        ({"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}, "found no credentials"),
        (
            {"AWS_ENDPOINT_URL": "http://me:mistaken@127.0.0.1:0"},
            "cannot reach the store at http://127.0.0.1:0",
        ),
    ],
)
def test_a_mistake_in_the_settings_is_named_without_a_credential(bucket, monkeypatch, change, message):
    for name, value in change.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message) as error:
        Bucket(f"s3://{bucket}").listing()
    assert "mistaken" not in str(error.value)


def test_a_wrong_bucket_stops_the_workflow_and_is_not_created(run, store, bucket):
    lab = Lab(run.folder)
    assert (
        "has no bucket 'misspelt'"
        in run.python("svlab.cli", "run", lab.file, "--store=s3://misspelt").fails()
    )
    assert "misspelt" not in [each["Name"] for each in store.client.list_buckets()["Buckets"]]


def test_a_dry_run_sends_nothing(run, store, bucket):
    lab = Lab(run.folder)
    options = "--workflow-profile", ROOT / "profiles/s3", "--default-storage-prefix", f"s3://{bucket}"
    arguments = "-s", ROOT / "Snakefile", *options, "--dry-run", "--config", f"studies={lab.file.name}"
    assert f"s3://{bucket}/results/study/.svlab/jobs/" in run.python("snakemake", *arguments).succeeds()
    assert not store.names(bucket)


def test_the_profile_has_the_settings_of_the_default_one():
    default, s3 = (
        yaml.safe_load((ROOT / f"profiles/{name}/config.yaml").read_text()) for name in ("default", "s3")
    )
    assert (default | {"shared-fs-usage": "none"}).items() <= s3.items()
