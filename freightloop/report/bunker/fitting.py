"""What `fit` shows about a price history."""

from datetime import date
from itertools import combinations
from typing import Any

import numpy as np

from freightloop.model.bunker.history import FittedFuel, FittedPrices
from freightloop.report.blocks import Block, Grid, Histogram, Plot, Section, Series, Text
from freightloop.report.figures import number, percent

_EPOCH = date(1970, 1, 1)
_DAYS_IN_YEAR = 365.2425


def document(fitted: FittedPrices) -> dict[str, Any]:
    """The JSON of `fit`."""
    fuels = {}
    for place, (name, fuel) in enumerate(fitted.fuels.items()):
        correlations = dict(zip(fitted.fuels, fitted.correlations[place].tolist(), strict=True))
        del correlations[name]
        fuels[name] = {
            "column": fitted.history.headers[name],
            "spot": fuel.spot,
            "date": fuel.quoted.isoformat(),
            "increment": list(fuel.increment),
            "observations": fuel.changes.size,
            "deviation": float(fuel.changes.std(ddof=1)),
            "outside_share": _outside(fuel),
            "correlation": correlations,
        }
    return {
        "kind": "bunker",
        "days": fitted.days,
        "fuel": fuels,
        "notes": list(fitted.notes),
        "unread_columns": fitted.history.unread,
    }


def summary(fitted: FittedPrices) -> list[Block]:
    """What the terminal shows: each fuel's triangle, the correlations and the notes."""
    columns = "; ".join(f"{fitted.history.headers[name]} as {name}" for name in fitted.fuels)
    return [
        _increments(fitted),
        _correlations(fitted),
        Text(f"Read: {columns}."),
        Text("A triangle has no long tails: the share of observed changes outside it is risk that plans do not see."),
        *(Text(note, "warning") for note in fitted.notes),
    ]


def _increments(fitted: FittedPrices) -> Grid:
    rows = []
    for name, fuel in fitted.fuels.items():
        triangle = map(number, fuel.increment)
        outside = percent(_outside(fuel))
        rows.append([name, number(fuel.spot), str(fuel.quoted), *triangle, outside])
    header = ["Fuel", "Spot", "Quoted", "Lowest", "Likeliest", "Highest", "Changes outside"]
    return Grid(f"Price increments over {fitted.days} days", header, rows)


def _correlations(fitted: FittedPrices) -> Grid:
    names = list(fitted.fuels)
    rows = []
    for one, other in combinations(range(len(names)), 2):
        pair = f"{names[one]} and {names[other]}"
        rows.append([pair, f"{fitted.correlations[one, other]:.2f}"])
    return Grid("Correlations", ["Fuels", "Correlation"], rows)


def sections(fitted: FittedPrices) -> list[Section]:
    """The page: the summary, the history, and each fuel's observed changes against its triangle."""
    history = fitted.history
    years = _EPOCH.year + (history.days - _EPOCH.toordinal()) / _DAYS_IN_YEAR
    lines = []
    for name in fitted.fuels:
        prices = history.prices[name]
        quoted = np.isfinite(prices)
        lines.append(Series(name, years[quoted].tolist(), prices[quoted].tolist()))
    spreads = [
        Histogram(
            title=f"Changes of {name} over {fitted.days} days",
            x_label="Change per tonne",
            values=fuel.changes.tolist(),
            marks=list(zip(("lowest", "likeliest", "highest"), fuel.increment, strict=True)),
        )
        for name, fuel in fitted.fuels.items()
    ]
    return [
        Section("Fitted increments", summary(fitted)),
        Section("The history", [Plot("Prices", "Year", "Price per tonne", lines), *spreads]),
    ]


def _outside(fuel: FittedFuel) -> float:
    """The share of the observed changes that lie outside the triangle."""
    low, _, high = fuel.increment
    return float(((fuel.changes < low) | (fuel.changes > high)).mean())
