"""A small case, and ways to load it with one file written otherwise."""

import pytest

from freightloop import InputError
from freightloop.runner.loading import load_case

TERMINALS = "id,lat,lon\nA,51.955,4.055\nB,50.89,6.92\nC,48.2,16.37\n"
SERVICES = (
    "id,mode,origin,destination,depart,hours,capacity,cost\ns1,rail,A,B,0,10.5,20,1250.5\ns2,barge,B,C,12,10,,90\n"
)
ORDERS = "id,origin,destination,containers,release,due\nO1,A,C,5,0,48\nO2,B,C,12,1.5,\n"
DATED = 'start = 2026-03-23\ntimezone = "Europe/Berlin"\n'


def write(folder, toml=None, **tables):
    """A table is text or bytes, or None to leave it out."""
    folder.mkdir(exist_ok=True)
    texts = {"terminals": TERMINALS, "services": SERVICES, "orders": ORDERS} | tables
    for name, text in ({f"{name}.csv": text for name, text in texts.items()} | {"case.toml": toml}).items():
        if text is not None:
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def read(source, settings=None, **tables):
    """The case, and the warnings of reading it as one text."""
    case, _ = load_case(source, settings or {}, tables)
    return case, "\n".join(w for w in case.provenance.warnings if w not in set(case.warnings()))


def quiet(source, settings=None, **tables):
    case, warnings = read(source, settings, **tables)
    assert not warnings
    return case


def problems(source, settings=None, **tables):
    with pytest.raises(InputError) as caught:
        load_case(source, settings or {}, tables)
    return [str(problem) for problem in caught.value.problems]


def problem(source, settings=None, **tables):
    (only,) = problems(source, settings, **tables)
    return only


def orders_with(header, *cells, separator=","):
    """Orders that differ in further columns."""
    lines = [f"id,origin,destination,containers,release,{header}".replace(",", separator)]
    lines += [f"O{n},A,C,5,0,".replace(",", separator) + cell for n, cell in enumerate(cells, start=1)]
    return "\n".join(lines) + "\n"
