"""Prediction tasks: from an outcome that a user names to labelled matrices."""
