"""Delivery-v0, in which flight commands alone do a whole mission. Its rules are kernels, behind `TaskRules`."""
