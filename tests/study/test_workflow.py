"""The Snakefile itself, through `svlab run` and `snakemake`."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from support.commands import svlab_command
from support.studies import Lab, wait_for

from svlab.cli.driver import Driver
from svlab.study.results import Results

ROOT = Path(__file__).parents[2]
CONFIG = yaml.safe_load((ROOT / "config/config.yaml").read_text())


def notes(text):
    return [{"title": "Notes", "text": text, "show": [{"kind": "table", "columns": ["a"], "rows": [[1]]}]}]


def start(lab, *command, pause=0):
    # Snakemake's Slurm plugin asks for the cluster's settings as soon as it is imported.
    environment = os.environ | {"TOY_PAUSE": str(pause), "SLURM_CONF": os.devnull}
    return subprocess.Popen(
        [sys.executable, "-m", *map(str, command)],
        cwd=lab.file.parent,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    output = process.communicate()[0]
    return process.returncode, output


def svlab_run(lab, *options, pause=0):
    return start(lab, "svlab.cli", "run", lab.file.name, "--cores", 2, *options, pause=pause)


def snakemake(lab, *options):
    where = ("--snakefile", ROOT / "Snakefile", "--config", f"studies={lab.file.name}")
    return finish(start(lab, "snakemake", *options, *where))


def test_a_study_runs_once_and_an_edit_of_its_report_runs_no_sampler(tmp_path):
    lab = Lab(tmp_path / "it's my $HOME & ü", seeds=2, quick={"draws": 50}, report=notes("First words."))
    status, output = finish(svlab_run(lab, "--", "--config", "job_seconds=0.001"))
    assert status == 0, output
    assert "2 runs; 2 to do in 2 jobs: about" in output
    assert all(words in output for words in ("core-hours", "of disk", "Quick scale"))
    assert "First words." in lab.store.report.read_text()
    stamps, summarised = lab.stamps(), lab.store.summary.stat().st_mtime_ns

    lab.edit(report=notes("Second words."))
    assert snakemake(lab, "--cores", 1)[0] == 0
    assert "Second words." in lab.store.report.read_text()
    assert (lab.stamps(), lab.store.summary.stat().st_mtime_ns) == (stamps, summarised)
    assert "Nothing to be done" in snakemake(lab, "--cores", 1)[1]
    status, output = snakemake(lab, "--report", "workflow.html")
    assert status == 0, output
    assert "summary.csv" in (lab.file.parent / "workflow.html").read_text()


def test_one_command_carries_on_after_ctrl_c_and_kill_and_a_second_workflow_is_refused(tmp_path):
    lab, whole = (Lab(tmp_path / name, report=notes("Words.")) for name in "ab")
    lab.run()
    before = lab.stamps()
    lab.edit(draws=[100, 5000])
    (run,) = lab.plan().missing

    def interrupt(number, also=lambda: None):
        for stale in lab.store.work.glob("jobs/*.progress"):
            stale.unlink()
        workflow = svlab_run(lab, pause=0.02)
        wait_for(lambda: workflow.poll() is not None or lab.store.job(lab.jobs[0], "progress").exists())
        also()
        os.killpg(workflow.pid, number)
        status, output = finish(workflow)
        assert status != 0
        assert "Traceback" not in output
        wait_for(lambda: lab.store.states([run]) == ["pending"])

    def second_workflow():
        status, output = finish(svlab_run(lab))
        assert status == 1
        assert "another workflow is running" in output

    interrupt(signal.SIGINT, second_workflow)
    interrupt(signal.SIGKILL)
    status, output = finish(svlab_run(lab))
    assert status == 0, output
    assert Results(lab.store.folder).metadata(run.id)["resumed_sweeps"] > 0
    assert before.items() < lab.stamps().items()
    whole.edit(draws=[100, 5000])
    whole.run()
    assert lab.chains() == whole.chains()


def test_failed_runs_leave_marked_holes_and_set_the_exit_status(tmp_path):
    lab = Lab(tmp_path, samplers={"file": "toy.py", "fault": ["none", "raise"]}, report=notes("Words."))
    status, output = finish(svlab_run(lab))
    assert status == 1
    assert "seed 1): ZeroDivisionError: the toy broke" in output
    assert "Traceback" not in output
    assert "the toy broke" in lab.store.summary.read_text()
    assert "the toy broke" in lab.store.report.read_text()


def test_a_report_is_built_from_what_has_finished(tmp_path):
    lab = Lab(tmp_path, report=notes("Words."))
    lab.run()
    lab.edit(seeds=2)
    out = ("--out", tmp_path / "results")
    assert "1 done, 0 running, 0 failed, 1 pending" in svlab_command("status", lab.file, *out).out
    outcome = svlab_command("report", lab.file, *out)
    assert (outcome.status, len(lab.stamps())) == (1, 1)
    assert "1 run of study failed or did not finish" in outcome.err
    assert lab.store.report.exists()


def test_the_workflow_passes_lint(tmp_path):
    status, output = snakemake(Lab(tmp_path), "--lint")
    assert status == 0, output


def test_resources_follow_the_runs_and_grow_with_the_attempt(tmp_path):
    lab = Lab(tmp_path, samplers={"name": "pgas", "particles": [10, 50_000]}, draws=100_000)
    lab.plan(slots=2, job_seconds=45)
    config = CONFIG | {"studies": [str(lab.file)], "results": str(tmp_path / "results")}
    driver = Driver(config, SimpleNamespace(is_main_process=False))
    large, small = (SimpleNamespace(study="study", job=job) for job in lab.jobs)
    for resource in (driver.sampling_minutes, driver.sampling_megabytes):
        assert resource(small, 1) < resource(large, 1) < resource(large, 2)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"scael": "full"}, "did you mean 'scale'"),
        ({"studies": "gongg"}, "did you mean 'gong'"),
        ({"studies": "a/s.yaml,b/s.yaml"}, "the same name"),
        ({"studies": "fit.yaml"}, "not a study's"),
        ({"studies": "wrong.yaml"}, "wrong.yaml, line 1: seed: unknown key"),
    ],
)
def test_a_mistake_stops_the_workflow_before_any_job(tmp_path, monkeypatch, capfd, config, message):
    monkeypatch.chdir(tmp_path)
    Path("results/fit").mkdir(parents=True)
    for name in ("fit.yaml", "wrong.yaml", "results/fit/summary.csv"):
        Path(name).write_text("seed: 1")
    workflow = SimpleNamespace(is_main_process=True, resource_settings=SimpleNamespace(nodes=None, cores=1))
    with pytest.raises(SystemExit):
        Driver(CONFIG | config, workflow)
    assert message in capfd.readouterr().err
    assert not list(tmp_path.rglob("*.parquet"))


def test_reading_the_snakefile_imports_nothing_heavy():
    code = "import sys, svlab.cli.driver; print(*{'numpy', 'numba', 'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
