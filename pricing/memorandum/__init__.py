"""The memorandum that comes with each model, for the actuary who signs the rates."""
