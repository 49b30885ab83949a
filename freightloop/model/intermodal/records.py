"""The tables of an intermodal result as users get them, in exports and DataFrames."""

from typing import Any

from freightloop.model.clock import to_datetime
from freightloop.model.intermodal.case import IntermodalCase

Records = dict[str, tuple[list[str], list[list[Any]]]]


def for_users(records: Records, case: IntermodalCase) -> Records:
    for header, rows in records.values() if case.settings.start else ():
        for key in [key for key in ("depart", "arrive") if key in header]:
            for row in rows:
                date = to_datetime(row[header.index(key)], case.settings)
                row.append(date and date.isoformat())
            header.append(f"{key}_at")
    return {"legs": records.pop("legs"), **records}
