"""Match daily series by trading day when their rows carry different times of day."""

import numpy as np
import pandas as pd

_OFFSETS = [pd.Timedelta(hours=hours) for hours in (0, 12, 14)]
"""The shifts to try. A midnight east of Greenwich is on the day before in UTC, and one shift undoes that."""
_FEWEST = 10

NOTE = (
    "the series have one row a day, at different times of day, so their rows were matched by trading day; "
    "to match them otherwise, give dates without times"
)


def _days(times: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Return the days that put the fewest rows on weekends, or None if the rows are not one a day."""
    options = [(times + offset).normalize() for offset in _OFFSETS]
    daily = [days for days in options if days.is_unique]
    if len(times) < _FEWEST or not daily:
        return None
    weekend_shares = [np.mean(days.day_of_week >= 5) for days in daily]
    return next(
        days for days, share in zip(daily, weekend_shares, strict=True) if share <= min(weekend_shares) + 0.05
    )


def on_trading_days(table: pd.DataFrame) -> pd.DataFrame | None:
    """Return the table with a row for each day, or None unless times of day keep its daily series apart."""
    if table.shape[1] < 2 or not isinstance(table.index, pd.DatetimeIndex) or table.columns.has_duplicates:
        return None
    times = table.index.tz_localize(None)
    if times.normalize().is_unique or not times.is_unique:
        return None
    columns = {}
    for name, column in table.set_axis(times).items():
        own = column.dropna()
        days = _days(own.index)
        if days is None:
            return None
        columns[name] = own.set_axis(days)
    return pd.concat(columns, axis=1, sort=True)
