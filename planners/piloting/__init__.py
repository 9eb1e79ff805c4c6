"""What the pilots of all vehicle kinds share: the itinerary of stops, and the base class that flies it."""
