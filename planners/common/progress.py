"""Reports of how far planning has got. They are log records, which the command line turns into a progress bar."""

import logging

log = logging.getLogger("skyhaul.progress")


def report_progress(stage: str, share: float) -> None:
    """Log, at the level DEBUG, that this `share` of a stage is done. The `args` are the stage and the percentage."""
    log.debug("%s: %.0f%%", stage, 100 * share)
