"""A GTFS feed as an intermodal case."""
