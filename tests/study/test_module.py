"""The workflow as a module of someone else's."""

import shutil
from importlib.util import find_spec

import pytest
import yaml
from support.executors import ROOT, Processes
from support.studies import Lab

from svlab.study.jobs.driver import Config

SNAKEFILE = """
rule mine:
    input: "results/study/summary.csv", "results/other/summary.csv"
    output: "both.csv"
    shell: "cat {{input}} >{{output}}"

rule other:
    output: "results/{{name,other}}/summary.csv"
    shell: "echo mine >{{output}}"

module volatility:
    snakefile: {snakefile!r}
    config: {{"studies": ["study.yaml"]}}

use rule * from volatility as svlab_*
"""


def snakemake(folder, module, *options, more=""):
    (folder / "Snakefile").write_text(SNAKEFILE.format(snakefile=str(ROOT / module)) + more)
    with Processes(folder) as processes:
        workflow = processes.python("snakemake", "--cores=1", *options)
        workflow.wait()
        return workflow


def test_a_module_needs_only_its_studies_and_leaves_the_other_rules_alone(tmp_path):
    lab = Lab(tmp_path)
    snakemake(tmp_path, "Snakefile").succeeds()
    assert (tmp_path / "both.csv").read_text() == lab.store.summary.read_text() + "mine\n"
    assert lab.summarise().runs["status"].tolist() == ["done"]
    assert not lab.store.report.exists(), "the default target is still the user's"


@pytest.mark.slow
def test_a_failed_run_fails_a_module_after_the_users_own_handler(tmp_path):
    lab = Lab(tmp_path, samplers={"file": "toy.py", "fault": "raise"})
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    options = "--until=svlab_summarise", *usage["mandatory-flags"]["flags"].split()
    hook = "onsuccess:\n    print('my handler')\n    volatility.driver.finish()\n"
    output = snakemake(tmp_path, "workflow/Snakefile", *options, more=hook).fails()
    assert output.count("1 run of study failed") == 1
    assert "my handler" in output
    assert "the toy broke" in lab.store.summary.read_text()
    snakemake(tmp_path, "workflow/Snakefile", "results/other/summary.csv").succeeds()


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("snakedeploy"), reason="needs snakedeploy")
def test_a_deployed_workflow_runs_the_edited_study_and_fails_if_a_run_does(tmp_path):
    clone, project = tmp_path / "svlab", tmp_path / "project"
    for part in ("config", "profiles", "workflow"):
        shutil.copytree(ROOT / part, clone / part)
    shutil.copy(ROOT / "Snakefile", clone)
    with Processes(tmp_path) as processes:
        processes.python("snakedeploy.client", "deploy-workflow", clone, project, "--branch=main").succeeds()
    # For a local clone, snakedeploy leaves the clone's folder out of the module's path.
    snakefile = project / "workflow/Snakefile"
    snakefile.write_text(snakefile.read_text().replace('"workflow/', f'"{clone}/workflow/'))
    config = project / "config/config.yaml"
    config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | {"studies": ["gong"]}))
    edited = Lab(project / "config/studies", samplers={"file": "toy.py", "fault": ["none", "raise"]})
    edited.file.replace(edited.file.with_name("gong.yaml"))

    with Processes(project) as processes:
        output = processes.python("snakemake", "--cores=2").fails()
    assert "gong: 2 runs" in output
    assert "1 run of gong failed" in output
    assert "the toy broke" in (project / "results/gong/report.html").read_text()


def test_the_catalogues_snakefile_runs_by_itself(tmp_path):
    Lab(tmp_path)
    options = "-s", ROOT / "workflow/Snakefile", "--dry-run", "--config", "studies=study.yaml"
    with Processes(tmp_path) as processes:
        assert "rule build_report:" in processes.python("snakemake", *options).succeeds()


def test_a_module_has_the_defaults_of_the_configuration_file():
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    assert Config(studies=config["studies"]).model_dump() == config
    with pytest.raises(ValueError, match="studies"):
        Config.parse({}, "the workflow's configuration")
