"""The summary and the page of an intermodal run."""
