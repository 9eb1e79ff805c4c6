"""Strategic deconfliction: keeping aircraft apart in space and time as a part of the plan."""
