"""Value at risk and expected shortfall at the end of the data."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from svlab.forecasting.forecast import holdings_of
from svlab.forecasting.risk import tail_probabilities
from svlab.render.table import Cell, Column, Table, number
from svlab.report.fitted import Ahead, Fitted, origin
from svlab.report.kind import Made, Several
from svlab.report.selection import Selection
from svlab.report.spec import located
from svlab.wording import listing


class Risk(Ahead):
    levels: Several[float] = Field([0.01, 0.05], min_length=1)
    horizons: Several[Annotated[int, Field(ge=1, le=1000)]] = Field([1], min_length=1)
    position: float | dict[str, float] | None = None
    """The money held, negative if short. Several series need an amount for each."""
    unit: Literal["percent", "fraction"] | None = None
    """Of the log returns. By default percent."""

    @property
    def steps(self) -> int:
        return max(self.horizons)

    def check(self, runs: Selection) -> None:
        super().check(runs)
        with located("levels"):
            tail_probabilities(self.levels)
        with located("position"):
            holdings_of(self.position, runs.runs[0].model.series)

    def show(self, fits: Sequence[Fitted], runs: Selection) -> Iterator[Made]:
        columns = [Column("Model"), Column("Horizon"), Column("Level")]
        columns += [Column("Value at risk", "Return", spread="mcse"), Column("Expected shortfall", "Return")]
        caption = f"Losses from {origin(fits[0])}, with Monte Carlo errors in brackets."
        if self.position is not None:
            columns += [Column("Value at risk", "Money"), Column("Expected shortfall", "Money")]
            held = (
                self.position if isinstance(self.position, dict) else {fits[0].model.series[0]: self.position}
            )
            caption += f" The position is {listing(f'{number(held[name])} in {name}' for name in held)}."
        rows = []
        for fit in fits:
            table = fit.forecast(self.steps, self.x).risk(
                self.levels, position=self.position, horizons=self.horizons, unit=self.unit
            )
            for (horizon, level), loss, error, *rest in table.itertuples():
                exact = error < 1e-9 * abs(loss)
                rows.append(
                    [fit.label, horizon, f"{100 * level:g}%", Cell(loss, None if exact else error), *rest]
                )
        yield Table("", "Value at risk and expected shortfall", columns, rows, caption, keys=3)


KIND = Risk
