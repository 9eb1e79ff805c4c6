"""Planning of a whole mission, by alternating between the activity search and the costing of its legs."""
