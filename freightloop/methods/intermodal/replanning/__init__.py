"""Replanning an intermodal case: events turn a plan into a new case, which any method then plans."""
