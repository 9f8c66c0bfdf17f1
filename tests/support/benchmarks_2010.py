"""The stocks of Dick & MacCall (2010), with the priors that the reference folder states."""

import pandas as pd

import dlm
from dlm.priors import Beta, LogNormal

FLATFISH = ("rex_sole", "pacific_sanddab")


def model_and_published_ofl(reference, name, dynamics="original"):
    row = pd.read_csv(reference / "stocks" / "dbsra_2010_published.csv", index_col="stock").loc[
        name
    ]
    stock = dlm.read_stock(reference / "stocks" / "dbsra_2010_catch.csv", stock=name)
    priors = {
        "M": LogNormal(mean=row["M"], log_sd=0.4),
        "fmsy_m": LogNormal(mean=0.8, log_sd=0.1),
        "bmsy_b0": Beta(mean=0.25 if name in FLATFISH else 0.4, sd=0.05),
        "depletion": Beta(mean=0.4, sd=0.1),
    }
    if row["method"] == "DCAC":
        years = tuple(map(int, row["dcac_years"].split("-")))
        return dlm.DCAC(stock, years=years, **priors), row["published_ofl"]
    model = dlm.DBSRA(
        stock, age_at_maturity=row["age_maturity"], depletion_year=2009, dynamics=dynamics, **priors
    )
    return model, row["published_ofl"]


def ofl_in_2009(fit):
    """The published OFLs are for 2009. DCAC has a single one."""
    series = fit.timeseries().query("quantity == 'ofl'").set_index("year")["median"]
    return series.get(2009, series.iloc[0])
