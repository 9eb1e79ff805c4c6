"""What all the environments share: settings, sensors, and saving and showing an episode."""
