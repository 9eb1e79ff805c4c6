"""The flight envs, in which the agent gives one vehicle its commands: Hover, Navigate, Track, Delivery and Task.

The PyBullet env and the batch call the same rules. Those of Hover and Navigate are kernels inside the step, and the
other tasks add theirs as `TaskRules`.
"""
