"""The parties of an alliance, their weights on their own accounts, and the rules of the rounds."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from freightloop.model.section import Section
from freightloop.model.settings import Settings

UPPER = ("plants_1", "plants_2")  # they minimize cost
LOWER = ("common_suppliers", "collection_centres", "raw_suppliers", "assemblers")  # they maximize profit

Share = Annotated[float, Field(ge=0, le=1)]
Ratio = Annotated[float, Field(ge=0, le=1000)]


class PlantWeights(Section):
    transport: Share = Field(default=0.25, description="On transport in, and out to customers.")
    purchasing: Share = Field(default=0.55, description="On what the plants buy.")
    fixed: Share = Field(default=0.15, description="On the cost of being open.")
    holding: Share = Field(default=0.05, description="On the cost of stock.")


class SupplierWeights(Section):
    margin: Share = Field(default=0.6, description="On sales less purchases.")
    transport: Share = Field(default=0.4, description="On transport in.")


class CollectorWeights(Section):
    margin: Share = Field(default=0.5, description="On sales of recovered parts.")
    transport: Share = Field(default=0.4, description="On the transport of returns.")
    fixed: Share = Field(default=0.1, description="On the cost of being open.")


class RawWeights(Section):
    margin: Share = Field(default=1, description="On sales.")


class AssemblerWeights(Section):
    margin: Share = Field(default=0.8, description="On sales less purchases.")
    transport: Share = Field(default=0.2, description="On transport in.")


class PartyWeights(Section):
    plants_1: PlantWeights = PlantWeights()
    plants_2: PlantWeights = PlantWeights()
    common_suppliers: SupplierWeights = SupplierWeights()
    collection_centres: CollectorWeights = CollectorWeights()
    raw_suppliers: RawWeights = RawWeights()
    assemblers: AssemblerWeights = AssemblerWeights()


class Alliance(Section):
    cost_per_km: float = Field(default=0.0075, ge=0, le=1e6, description="Transport cost per unit and km.")
    recovery: tuple[Share, Share] = Field(
        default=(0.25, 0.25), description="Per chain, the share of the parts in returns that goes back to its plants."
    )
    min_satisfaction: float = Field(
        default=0.75, ge=0.01, le=1, description="Least satisfaction of either chain's plants."
    )
    ratio: tuple[Ratio, Ratio] = Field(
        default=(0.4, 0.8), description="Range for a lower party's satisfaction over that of the less satisfied chain."
    )
    rounds: int = Field(default=50, ge=1, le=1000, description="Most rounds in this run; 1 takes them one at a time.")
    levels: tuple[Share, Share, Share, Share] | None = Field(
        default=None,
        description="The lower parties' minimum satisfactions in the first round, in the order of the result's "
        "`weights`. By default, weight times `min_satisfaction`.",
    )

    @model_validator(mode="after")
    def _ratio_is_a_range(self) -> Self:
        lower, upper = self.ratio
        if not (lower <= upper and upper > 0):
            raise ValueError("ratio must be [lower, upper], with an upper end above 0")
        return self


class AllianceSettings(Settings):
    alliance: Alliance = Alliance()
    weights: PartyWeights = PartyWeights()
