"""Claimsmith's jobs timed beside their rivals. Run `python -m benchmarks.speed`."""
