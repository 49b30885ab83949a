"""What `fit` shows about a price history."""

from datetime import date
from itertools import combinations
from typing import Any

import numpy as np

from freightloop.model.bunker.history import FittedFuel, FittedPrices
from freightloop.report.blocks import Block, Grid, Histogram, Plot, Section, Series, Text
from freightloop.report.figures import number, percent


def document(fitted: FittedPrices) -> dict[str, Any]:
    """The JSON of `fit`."""
    names = list(fitted.fuels)
    fuels = {
        name: {
            "column": fitted.history.headers[name],
            "spot": fuel.spot,
            "date": fuel.quoted.isoformat(),
            "increment": list(fuel.increment),
            "observations": fuel.changes.size,
            "deviation": float(fuel.changes.std(ddof=1)),
            "outside_share": _outside(fuel),
            "correlation": {other: value for other, value in zip(names, row, strict=True) if other != name},
        }
        for (name, fuel), row in zip(fitted.fuels.items(), fitted.correlations.tolist(), strict=True)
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
    names = list(fitted.fuels)
    fuels = [
        [name, number(fuel.spot), str(fuel.quoted), *map(number, fuel.increment), percent(_outside(fuel))]
        for name, fuel in fitted.fuels.items()
    ]
    pairs = [
        [f"{names[one]} and {names[other]}", f"{fitted.correlations[one, other]:.2f}"]
        for one, other in combinations(range(len(names)), 2)
    ]
    header = ["Fuel", "Spot", "Quoted", "Lowest", "Likeliest", "Highest", "Changes outside"]
    return [
        Grid(f"Price increments over {fitted.days} days", header, fuels),
        Grid("Correlations", ["Fuels", "Correlation"], pairs),
        Text("Read: " + "; ".join(f"{fitted.history.headers[name]} as {name}" for name in names) + "."),
        Text("A triangle has no long tails: the share of observed changes outside it is risk that plans do not see."),
        *(Text(note, "warning") for note in fitted.notes),
    ]


def sections(fitted: FittedPrices) -> list[Section]:
    """The page: the summary, the history, and each fuel's observed changes against its triangle."""
    history = fitted.history
    lines = []
    years = 1970 + (history.days - date(1970, 1, 1).toordinal()) / 365.2425
    for name in fitted.fuels:
        quoted = np.isfinite(history.prices[name])
        lines.append(Series(name, years[quoted].tolist(), history.prices[name][quoted].tolist()))
    spreads = [
        Histogram(
            f"Changes of {name} over {fitted.days} days",
            "Change per tonne",
            fuel.changes.tolist(),
            list(zip(("lowest", "likeliest", "highest"), fuel.increment, strict=True)),
        )
        for name, fuel in fitted.fuels.items()
    ]
    return [
        Section("Fitted increments", summary(fitted)),
        Section("The history", [Plot("Prices", "Year", "Price per tonne", lines), *spreads]),
    ]


def _outside(fuel: FittedFuel) -> float:
    low, _, high = fuel.increment
    return float(((fuel.changes < low) | (fuel.changes > high)).mean())
