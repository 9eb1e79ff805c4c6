"""What the pilots of all vehicle kinds share: the itinerary, and the protocol that each of them follows."""
