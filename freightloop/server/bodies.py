"""What a request may say. A table is always rows, and a case always an id: no field can hold a path."""

from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, create_model, model_validator

from freightloop.model.columns import columns_of
from freightloop.model.intermodal.rows import Order

CellValue = str | bool | int | float | None
Rows = list[dict[str, CellValue]]
Id = Annotated[int, Field(gt=0, lt=2**31)]

_FLAG_NAMES = {"origin": "from", "destination": "to"}  # as the command `quote` has them


class RequestBody(BaseModel):
    """An unknown key is refused, and never left unread."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class CaseBody(RequestBody):
    """A case without files: a bundled example, or tables with their settings."""

    example: str | None = Field(default=None, description="The name of a bundled example, such as intermodal.")
    tables: dict[str, Rows] = Field(default={}, description="The rows of each table.")
    settings: dict[str, Any] = Field(default={}, description="As in case.toml, with dotted or nested keys.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.example is None) == (not self.tables):
            raise ValueError("give either example or tables")
        return self


# The fields that each type of job takes, besides `type`.
_JOB_FIELDS = {
    "plan": {"case", "method", "settings"},
    "replan": {"case", "network", "run", "method", "settings", "now", "events", "orders", "pins"},
    "campaign": {"case", "campaign"},
}


class JobBody(RequestBody):
    """A plan of a case; a replan of a case's network, of a network as it stands, or of a run; or a campaign."""

    type: Literal["plan", "replan", "campaign"] = "plan"
    case: Id | None = Field(default=None, description="The id of an uploaded case.")
    network: str | None = Field(default=None, description="To replan a network as it stands, without its files.")
    run: Id | None = Field(default=None, description="To replan only the orders of a stored run.")
    method: str | None = Field(default=None, description="By default the kind's first, or the last one of a network.")
    settings: dict[str, Any] = Field(default={}, description="Overrides, with dotted or nested keys.")
    now: str | float | None = Field(default=None, description="The present of a replan, in hours or as a date.")
    events: Rows = Field(default=[], description="Rows of at, event, target, value and containers.")
    orders: Rows = Field(default=[], description="Orders to add.")
    pins: dict[str, str] = Field(default={}, description="With network: each order's new via; empty to unpin it.")
    campaign: str | dict[str, Any] | None = Field(
        default=None, description="A campaign file without its key case: its TOML text, or the same as an object."
    )

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        given = {name for name, value in self if value not in (None, {}, [])}
        given.discard("type")
        if misfits := sorted(given - _JOB_FIELDS[self.type]):
            raise ValueError(f"a job of type {self.type} takes no {' or '.join(misfits)}")
        if len(given & {"case", "network", "run"}) != 1:
            raise ValueError("give one of case, network and run" if self.type == "replan" else "give the id of a case")
        if self.type == "replan" and self.now is None:
            raise ValueError("give the present as now, in hours or as a date")
        if self.pins and self.network is None:
            raise ValueError("pins go with network; in files, use the column via")
        if self.type == "campaign" and self.campaign is None:
            raise ValueError("give the campaign")
        return self


def _order_fields() -> dict[str, Any]:
    """A field for each column of orders. The table reader checks the values, as it does those of a file."""
    fields: dict[str, Any] = {}
    for column in columns_of(Order):
        if column.name != "id":
            names = AliasChoices(column.name, _FLAG_NAMES.get(column.name, column.name))
            default = ... if column.required else None
            fields[column.name] = (CellValue, Field(default, description=column.doc, validation_alias=names))
    return fields


OrderBody: Any = create_model("OrderBody", __base__=RequestBody, __doc__="The columns of one order.", **_order_fields())


class LegBody(BaseModel):
    """A leg as a quote gives it. Its further keys follow from these."""

    model_config = ConfigDict(allow_inf_nan=False)

    id: str
    depart: float


class OptionBody(BaseModel):
    """An option as a quote gives it. Its further keys follow from these."""

    model_config = ConfigDict(allow_inf_nan=False)

    legs: list[LegBody] = Field(min_length=1)
    cost: float | None = Field(default=None, description="If given, the booking is refused at any other cost.")


class NewOrderBody(RequestBody):
    """An order that was quoted, and the option to book it on."""

    id: str = Field(min_length=1, max_length=200, description="A reference that the network does not have yet.")
    order: OrderBody
    option: OptionBody
