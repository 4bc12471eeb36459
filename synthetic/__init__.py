"""A generated book of employer groups and their claims, for the demo, tests and benchmarks."""

from synthetic.book import BookSummary, write_book
from synthetic.drug_names import write_drug_names

__all__ = ["BookSummary", "write_book", "write_drug_names"]
