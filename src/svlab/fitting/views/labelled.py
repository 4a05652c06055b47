"""Give a posterior the label and colour that it has among others in a table or a figure."""

from typing import NamedTuple

from svlab.fitting.posterior import Posterior
from svlab.render.figure import COLOURS


class Labelled(NamedTuple):
    posterior: Posterior
    label: str = ""
    colour: str = COLOURS[0]

    def title(self, series: str) -> str:
        """Return the label, followed by the series' name if the model has several."""
        return ", ".join(filter(None, [self.label, series if self.posterior.model.multivariate else ""]))
