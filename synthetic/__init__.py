"""A generated book of employer groups and their claims, for the demo, tests and benchmarks."""

from synthetic.book import BookSummary, write_book

__all__ = ["BookSummary", "write_book"]
