"""Importing this lets compiled code call the functions of `rules`, which themselves need no Numba."""

import inspect

from freightloop.jit import also_compiled
from freightloop.model.intermodal import rules

for _, _rule in inspect.getmembers(rules, inspect.isfunction):
    if _rule.__module__ == rules.__name__:
        also_compiled(_rule)
