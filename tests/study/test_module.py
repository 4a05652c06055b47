"""The workflow as a module of someone else's."""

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
def test_the_catalogues_snakefile_is_a_module_too_and_can_report_failed_runs(tmp_path):
    lab = Lab(tmp_path, samplers={"file": "toy.py", "fault": "raise"})
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    options = "svlab_all", *usage["mandatory-flags"]["flags"].split()
    hook = "onsuccess:\n    volatility.driver.finish()\n"
    assert "the toy broke" in snakemake(tmp_path, "workflow/Snakefile", *options, more=hook).fails()
    assert lab.store.report.exists()


def test_a_module_has_the_defaults_of_the_configuration_file():
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    assert Config(studies=config["studies"]).model_dump() == config
    with pytest.raises(ValueError, match="studies"):
        Config.parse({}, "the workflow's configuration")
