"""The life score: mortality underwriting by Cox regression or a random survival forest.

Its interface is the `claimsmith life-score` commands, their config and their files (docs/life-score.md).
"""
