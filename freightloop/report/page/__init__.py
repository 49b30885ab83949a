"""Blocks as one HTML file that needs no network."""

from freightloop.report.page.render import render_page

__all__ = ["render_page"]
