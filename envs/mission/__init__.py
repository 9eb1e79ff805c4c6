"""Mission-v0: the rules of a mission, and the Gymnasium environment that applies them."""
