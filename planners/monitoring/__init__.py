"""Learning what the briefing got wrong, and noticing when the plan no longer holds."""
