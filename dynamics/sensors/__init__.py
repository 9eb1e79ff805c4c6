"""A vehicle's sensors, and the `Measurement` record that holds their readings."""
