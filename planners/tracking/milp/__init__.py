"""The mixed-integer linear programming (MILP) receding-horizon planner of Leaute (2004), as a tracker."""
