"""What both ends of MAVLink's mission protocol share.

In an upload, the station sends the number of items, the vehicle requests each in turn, and the vehicle acknowledges the
whole. In a download the roles are reversed. Either end repeats its last message until it is answered.
"""

import math

from skyhaul.autopilot.link import Link, MavlinkId, Message
from skyhaul.scenarios.mission_files.items import NO_POSITION, Item

MISSION, FENCE, RALLY = range(3)  # MAV_MISSION_TYPE: the three lists of items that a vehicle holds
LIST_NAMES = {MISSION: "mission", FENCE: "fence", RALLY: "rally points"}
RETRY_SECONDS = 0.25
MAX_RETRIES = 25
ITEM_REQUESTS = ("MISSION_REQUEST_INT", "MISSION_REQUEST")
INT32_MAX = 2**31 - 1  # which stands for no coordinate


def send_item(link: Link, target: MavlinkId, item: Item, seq: int, list_type: int) -> None:
    scale = 1 if item.frame in NO_POSITION else 1e7
    x, y = (round(value * scale) if abs(value * scale) < INT32_MAX else 0 for value in (item.lat, item.lon))
    header = *target, seq, item.frame, item.command, seq == 0, 1
    link.mav.mission_item_int_send(*header, *item.params, x, y, item.altitude, list_type)


def parse_item(message: Message) -> Item:
    """Return the item of a message. A coordinate that is not given is 0, and the other values are as they came."""
    scale = 1 if message.frame in NO_POSITION or message.get_type() == "MISSION_ITEM" else 1e7
    lat, lon = (0.0 if each == INT32_MAX or math.isnan(each) else each / scale for each in (message.x, message.y))
    params = message.param1, message.param2, message.param3, message.param4
    return Item(message.command, message.frame, params, lat, lon, message.z, message.seq)
