"""Training, loading, judging and recording policies."""
