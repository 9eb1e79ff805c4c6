"""Flying a plan: what is believed, who flies what, when the plan no longer holds, and what to do then."""
