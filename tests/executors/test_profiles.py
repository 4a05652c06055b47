"""What `svlab run` says when a profile cannot work here."""

import sys

import pytest
from support.commands import svlab_command


def test_a_profile_names_the_extra_that_it_needs(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "snakemake_executor_plugin_cluster_generic", None)
    outcome = svlab_command("run", "gong", "--profile", "cluster", "--out", tmp_path)
    assert outcome.status == 1
    assert "pip install 'svlab[cluster]'" in outcome.err


def test_the_slurm_profile_says_when_there_is_no_slurm(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = svlab_command("run", "gong", "--profile", "slurm", "--out", tmp_path)
    assert outcome.status == 1
    assert "needs sbatch" in outcome.err


@pytest.mark.parametrize("folder", ["it's", "$HOME", "a`b"])
def test_a_path_that_a_batch_jobs_shell_would_misread_is_refused(tmp_path, folder):
    outcome = svlab_command("run", "gong", "--profile", "cluster", "--out", tmp_path / folder, "--dry-run")
    assert outcome.status == 1
    assert f"in {tmp_path / folder} to a batch scheduler" in outcome.err
