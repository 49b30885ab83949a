import re

import pytest

from freightloop import InputError
from freightloop.model import memory


def test_a_refusal_names_the_largest_count_that_fits(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 8 * 10**9)
    with pytest.raises(InputError, match=r"simulation.runs = 10000000 needs about 30.0 GB") as refusal:
        memory.require_memory("simulation.runs", 10**7, 3000)
    largest = int(re.search(r"set it to (\d+) or less", str(refusal.value))[1])
    memory.require_memory("simulation.runs", largest, 3000)
    with pytest.raises(InputError):
        memory.require_memory("simulation.runs", largest + 1, 3000)


def test_the_machine_has_no_more_than_its_physical_memory():
    import psutil

    assert 0 < memory.machine_memory() <= psutil.virtual_memory().total
