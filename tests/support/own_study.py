"""A study with everything that must travel to a worker: a data file, models, samplers and their helpers."""

import shutil

import numpy as np

from support.executors import ROOT
from support.studies import TOY_FILE, Lab

SAMPLER = """
import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "library"))
from toy_helper import Toy


class Mine(Toy):
    name, models = "mine", ("counts",)

    def start(self):
        self.theta[:] = float((HERE / "start.txt").read_text())
"""


def own_study(folder, **settings):
    """A `Lab` in `folder`. Its sampler is the toy, which `TOY_PAUSE` slows down."""
    for part in ("samplers", "library"):
        (folder / part).mkdir(parents=True)
    shutil.copy(TOY_FILE, folder / "library/toy_helper.py")
    shutil.copy(ROOT / "examples/own-model/counts.py", folder)
    (folder / "samplers/mine.py").write_text(SAMPLER)
    (folder / "samplers/start.txt").write_text("0.25")
    counts = np.random.default_rng(1).poisson(6, 80)
    (folder / "arrivals.csv").write_text("arrivals\n" + "\n".join(map(str, counts)))
    shutil.copy(TOY_FILE.with_name("arrivals.py"), folder)
    custom = {
        "data": [{"simulate": {"length": 30, "rate": 3}}],
        "models": [{"file": "arrivals.py"}],
        "samplers": [{"file": "arrivals.py", "name": "direct"}],
        "seeds": 1,
        "verdict": False,
    }
    study = {
        "data": [{"file": "arrivals.csv", "raw": True}],
        "models": [{"file": "counts.py"}],
        "samplers": [{"file": "samplers/mine.py"}],
        "seeds": 2,
        "draws": {"ess": 10_000, "min": 500, "max": 2000},
        "verdict": {"chains": 2, "draws": 300, "burnin": 100},
        "experiments": {"formula": {}, "custom": custom},
        "report": [
            {
                "title": "Results",
                "show": [{"kind": "comparison", "name": "means", "where": {"experiment": "formula"}}],
            }
        ],
    }
    return Lab(folder, **study | settings)


def verdicts(results):
    return dict(zip(results.runs["run"], results.runs["verdict"], strict=True))
