"""Settings that settle what an ambiguous file means."""

from pydantic import Field

from freightloop.model.section import Section


class InputSettings(Section):
    encoding: str | None = Field(default=None, description="Text encoding of the CSV files, such as cp1252.")
