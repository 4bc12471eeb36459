"""A prediction task's model: its fit, evaluation, pages and scores."""
