"""The multirotor: forces, power and inner loops."""
