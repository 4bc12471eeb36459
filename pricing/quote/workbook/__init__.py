"""The sheets of `groups.xlsx`."""
