"""The allies' plan, and the rounds that led to it."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from freightloop.model.alliance.case import AllianceCase
from freightloop.model.alliance.rounds import FuzzyGoal
from freightloop.model.alliance.settings import LOWER, UPPER
from freightloop.model.result import Result

# `open`: more rounds can follow. `stalled`: the rounds cannot go on, though a compromise may exist.
NegotiationOutcome = Literal["compromise", "open", "stalled", "no_compromise", "no_plan"]


@dataclass(frozen=True, slots=True)
class Shipment:
    origin: str
    destination: str
    item: str
    period: int
    quantity: float


@dataclass(frozen=True, slots=True)
class Opening:
    site: str
    period: int


@dataclass(frozen=True, slots=True)
class Stock:
    site: str
    item: str
    period: int
    quantity: float


@dataclass(frozen=True, slots=True)
class Account:
    party: str
    component: str
    amount: float  # before the party's weight


@dataclass(frozen=True, slots=True)
class Standing:
    party: str
    value: float  # its weighted cost or profit
    satisfaction: float


@dataclass(frozen=True, slots=True)
class Payoff:
    optimized: str
    party: str
    value: float


@dataclass(frozen=True, slots=True)
class RoundPosition:
    """A party in one round. A round without a plan has no satisfaction."""

    round: int
    party: str
    level: float
    satisfaction: float | None
    ratio: float | None


@dataclass(frozen=True, slots=True)
class MinimumLevel:
    party: str
    level: float


@dataclass(frozen=True, kw_only=True)
class AllianceResult(Result):
    """`objective`, which is maximized, is the chains' satisfactions plus the lower parties' weighted ones."""

    case: AllianceCase
    outcome: NegotiationOutcome
    flows: tuple[Shipment, ...] = ()
    openings: tuple[Opening, ...] = ()
    stocks: tuple[Stock, ...] = ()
    accounts: tuple[Account, ...] = ()
    standings: tuple[Standing, ...] = ()
    payoffs: tuple[Payoff, ...] = ()
    goals: tuple[FuzzyGoal, ...] = ()
    positions: tuple[RoundPosition, ...] = ()
    next_levels: tuple[MinimumLevel, ...] = ()

    @property
    def weights(self) -> list[float]:
        """The lower parties' weights, in the order of `case.party_weights`."""
        return list(self.case.party_weights.values())

    @property
    def satisfaction(self) -> dict[str, float]:
        """Each party's satisfaction with the plan, from 0 to 1."""
        return {standing.party: standing.satisfaction for standing in self.standings}

    @property
    def payoff_table(self) -> dict[str, dict[str, float]]:
        """By the party optimized alone, every party's value."""
        table: dict[str, dict[str, float]] = {}
        for payoff in self.payoffs:
            table.setdefault(payoff.optimized, {})[payoff.party] = payoff.value
        return table

    @property
    def iterations(self) -> list[dict[str, Any]]:
        """Per round, the minimum levels, the satisfactions and the ratios."""
        rounds = []
        for number in dict.fromkeys(position.round for position in self.positions):
            rows = [position for position in self.positions if position.round == number]
            rounds.append(
                {
                    "round": number,
                    "levels": [row.level for row in rows if row.party in LOWER],
                    "satisfaction": {row.party: row.satisfaction for row in rows if row.satisfaction is not None},
                    "ratios": {row.party: row.ratio for row in rows if row.ratio is not None},
                }
            )
        return rounds

    def _details(self) -> dict[str, Any]:
        tables = ("accounts", "openings", "flows", "stocks")
        return {
            "outcome": self.outcome,
            "lower_parties": list(self.case.party_weights),
            "weights": self.weights,
            "consistency": self.case.consistency,
            "payoff_table": self.payoff_table,
            "satisfaction": self.satisfaction,
            "values": {standing.party: standing.value for standing in self.standings},
            "iterations": self.iterations,
            "next_levels": [row.level for row in self.next_levels] or None,
            **{name: list(map(asdict, getattr(self, name))) for name in tables},
        }

    def _optimum_in_words(self) -> str:
        return "proven for the last round's levels" if self.positions else "proven"

    def _measures(self) -> dict[str, float | None]:
        satisfaction = {f"{party}_satisfaction": self.satisfaction.get(party) for party in (*UPPER, *LOWER)}
        return {"objective": self.objective, "rounds": len(self.iterations), **satisfaction}
