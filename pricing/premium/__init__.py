"""From expected cost to premiums and stop-loss."""
