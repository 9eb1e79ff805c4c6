"""Flying a plan: a pilot for each vehicle, and the executive above them."""
