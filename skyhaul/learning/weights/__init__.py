"""The trained baselines, named ALGORITHM-ENV-VEHICLE."""
