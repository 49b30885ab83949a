"""A history of fuel prices, and the increments fitted to it."""

from dataclasses import dataclass
from datetime import date

from pydantic import Field

from freightloop.model.arrays import Floats, Ints
from freightloop.model.settings import Settings
from freightloop.model.settings_group import SettingsGroup


class Fit(SettingsGroup):
    days: int = Field(default=30, ge=1, le=3660, description="Days from buying forward to the voyage.")
    since: date | None = Field(default=None, description="First day of the history that counts.")
    columns: dict[str, str] = Field(
        default={}, description="Per fuel, the header of its prices; by default the usual grades are recognised."
    )


class HistorySettings(Settings):
    fit: Fit = Fit()


@dataclass(frozen=True)
class PriceHistory:
    """Quoted prices, as they were read from a file."""

    days: Ints  # rising ordinals of dates
    prices: dict[str, Floats]  # by fuel; NaN where a day has no quote
    headers: dict[str, str]  # by fuel
    unread: tuple[str, ...] = ()  # columns and sheets
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class FittedFuel:
    """One fuel's last quote, and the triangular distribution of its change."""

    spot: float
    quoted: date
    increment: tuple[float, float, float]
    changes: Floats  # those observed


@dataclass(frozen=True)
class FittedPrices:
    """The fuels' distributions over a horizon of `days`, and the correlations between them."""

    history: PriceHistory
    days: int
    fuels: dict[str, FittedFuel]
    correlations: Floats
    notes: tuple[str, ...]
