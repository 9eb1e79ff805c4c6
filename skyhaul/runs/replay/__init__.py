"""`report.html`: the verdict on a run and an interactive replay of it, in one file that needs no network.

The Python modules turn a flight into JSON data. The scripts in `scripts/` draw that data in the browser.
"""

from skyhaul.runs.replay.page import write_replay, write_route_replay

__all__ = ["write_replay", "write_route_replay"]
