"""What `svlab run` says when a profile cannot work here."""

import sys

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
