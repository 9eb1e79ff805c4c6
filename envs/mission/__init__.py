"""Mission-v0: the rules of a mission, and its Gymnasium face."""
