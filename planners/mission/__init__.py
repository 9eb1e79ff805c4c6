"""Planning a whole mission: activities and legs, costed against each other until they agree."""
