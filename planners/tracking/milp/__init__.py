"""The mixed-integer receding-horizon planner of Leaute (2004), as a tracker."""
