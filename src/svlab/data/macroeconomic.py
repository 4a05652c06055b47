"""Load quarterly US macroeconomic series that other packages ship. These series are not returns."""

import numpy as np
import pandas as pd

from svlab.data.datasets import Dataset
from svlab.data.packaged import package_file


def _core_inflation() -> pd.DataFrame:
    """Return the growth of the quarterly mean of a monthly index. An incomplete quarter is left out."""
    table = pd.read_csv(package_file("arch", "data/core_cpi/core-cpi.csv.gz"))
    months = pd.DatetimeIndex(pd.to_datetime(table["Date"], format="%m/%d/%Y"), name="date")
    quarters = table["CPILFESL"].set_axis(months).resample("QE")
    index = quarters.mean()[quarters.count() == 3]
    return (400 * np.log(index).diff()).iloc[1:].to_frame("inflation")


def _macro() -> pd.DataFrame:
    table = pd.read_csv(package_file("statsmodels", "datasets/macrodata/macrodata.csv"))
    quarters = pd.PeriodIndex.from_fields(year=table["year"], quarter=table["quarter"], freq="Q")
    columns = {
        "growth": 400 * np.log(table["realgdp"]).diff(),
        "inflation": table["infl"],
        "unemployment": table["unemp"],
        "rate": table["tbilrate"],
    }
    dates = pd.DatetimeIndex(quarters.end_time.normalize(), name="date")
    return pd.DataFrame(columns).set_axis(dates).iloc[1:]  # The first quarter has no growth or inflation.


DATASETS = {
    "us-inflation": Dataset(
        "US core CPI inflation, quarterly in percent a year, "
        "from the second quarter of 1957 to the third of 2018",
        _core_inflation,
        unit=None,
        package="arch",
    ),
    "us-macro": Dataset(
        "US real GDP growth, CPI inflation, unemployment and the three-month bill rate, quarterly in percent "
        "(a year), from the second quarter of 1959 to the third of 2009",
        _macro,
        unit=None,
        package="statsmodels",
    ),
}
