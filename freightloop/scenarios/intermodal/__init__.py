"""The random inputs of an intermodal network, and cases that are generated or varied."""
