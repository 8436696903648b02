"""The page: one HTML file that asks nothing of the network, and the parts of it that a notebook shows."""

from abforecast.report.page.rendering import blocks_fragment, page_html, status_fragment

__all__ = ["blocks_fragment", "page_html", "status_fragment"]
