"""Writes seasonal_demand.csv, which is invented: three years of weekly sales, in units a day."""

from pathlib import Path

import numpy as np
import pandas as pd

INSTANCE = Path(__file__).parents[1] / "instances" / "distributor"
mean = pd.read_csv(INSTANCE / "nodes.csv", index_col="node")["demand"].dropna()
weeks = pd.date_range("2023-01-02", periods=156, freq="7D", name="week")
generator = np.random.default_rng(2023)

year = 2 * np.pi * weeks.day_of_year.to_numpy()[:, None] / 365.25
is_south = mean.index.isin(["Italy", "Spain", "Portugal", "Greece", "Malta"])
summer = -np.where(is_south, 0.16, 0.08) * np.cos(year - 0.2)
christmas = 0.15 * ((weeks.month == 12) & (weeks.day <= 20))[:, None]
growth = 0.03 * np.linspace(-1.5, 1.5, len(weeks))[:, None]
shared = 0.04 * generator.standard_normal((len(weeks), 1))
own = (0.04 + 0.5 / np.sqrt(mean.to_numpy())) * generator.standard_normal((len(weeks), len(mean)))

swing = np.exp(summer + christmas + growth + shared + own)
sales = pd.DataFrame(swing / swing.mean(axis=0) * mean.to_numpy(), weeks, mean.index)
sales.round(1).to_csv(INSTANCE / "seasonal_demand.csv", lineterminator="\n")
