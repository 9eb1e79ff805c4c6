"""Training, loading and evaluating policies, and recording their episodes as datasets."""
