"""The vehicle's end of the mission protocol: the lists that it holds, and the items that it refuses."""

import math
import time
from collections.abc import Callable

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link, MavlinkId, Message, sender_id
from skyhaul.autopilot.protocol import (
    FENCE,
    ITEM_REQUESTS,
    LIST_NAMES,
    MAX_RETRIES,
    MISSION,
    RALLY,
    RETRY_SECONDS,
    parse_item,
    send_item,
)
from skyhaul.scenarios.mission_files import rules
from skyhaul.scenarios.mission_files.commands import CIRCLES, LANDINGS, PLACED, TAKEOFFS, VERTICES, MavCommand
from skyhaul.scenarios.mission_files.firmware import Firmware
from skyhaul.scenarios.mission_files.items import GLOBAL_FRAMES, MAX_ITEMS, NO_POSITION, Item

_LIST_COMMANDS = {FENCE: (*VERTICES, *CIRCLES, MavCommand.NAV_FENCE_RETURN_POINT), RALLY: (MavCommand.NAV_RALLY_POINT,)}
_YAW_MAY_BE_NAN = (MavCommand.NAV_WAYPOINT, *TAKEOFFS, *LANDINGS)  # in ArduPilot, which refuses any other NaN


def item_result(item: Item, list_type: int, firmware: Firmware) -> int:
    """Return the MAV_MISSION_RESULT with which an autopilot meets one item of an upload."""
    is_known = (
        rules.is_supported(item.command, firmware)
        if list_type == MISSION
        else item.command in _LIST_COMMANDS[list_type]
    )
    is_placed = item.command in PLACED or list_type != MISSION
    if not is_known:
        return mavlink.MAV_MISSION_UNSUPPORTED
    frames = GLOBAL_FRAMES if item.lat or item.lon else (*GLOBAL_FRAMES, *NO_POSITION)
    if is_placed and (item.frame not in frames or not rules.is_frame_supported(item, firmware)):
        return mavlink.MAV_MISSION_UNSUPPORTED_FRAME
    if is_placed and item.has_position and not (abs(item.lat) <= 90 and abs(item.lon) <= 180):
        return mavlink.MAV_MISSION_INVALID_PARAM5_X if abs(item.lat) > 90 else mavlink.MAV_MISSION_INVALID_PARAM6_Y
    for index, value in enumerate(item.params):
        may_be_nan = not firmware.is_ardupilot or (index == 3 and item.command in _YAW_MAY_BE_NAN)
        if math.isinf(value) or (math.isnan(value) and not may_be_nan):
            return mavlink.MAV_MISSION_INVALID_PARAM1 + index
    if is_placed and (math.isinf(item.altitude) or (math.isnan(item.altitude) and firmware.is_ardupilot)):
        return mavlink.MAV_MISSION_INVALID_PARAM7
    return mavlink.MAV_MISSION_ACCEPTED


class MissionStore:
    """Holds the `lists`. An upload replaces one only when it is complete, and `adopt` has taken it.

    `adopt` is given the list's type and its items, and returns whether they can be used.
    """

    def __init__(self, link: Link, firmware: Firmware, adopt: Callable[[int, list[Item]], bool]) -> None:
        self.lists: dict[int, list[Item]] = {list_type: [] for list_type in LIST_NAMES}
        self._link = link
        self._firmware = firmware
        self._adopt = adopt
        # The state of the latest upload:
        self._source: tuple[MavlinkId, int] | None = None  # who sends it and which list it is, unless it was dropped
        self._count = 0
        self._received: list[Item] = []
        self._result: int | None = None  # once it is over
        self._requested_at = math.inf
        self._retries = 0

    def handle(self, message: Message) -> None:
        """Answer a message of the mission protocol."""
        mav = self._link.mav
        name = message.get_type()
        sender = sender_id(message)
        list_type = getattr(message, "mission_type", MISSION)
        if name == "MISSION_ACK":
            if (sender, list_type) == self._source and message.type != mavlink.MAV_MISSION_ACCEPTED:
                self._drop_upload()
        elif name == "MISSION_CLEAR_ALL" and (list_type in self.lists or list_type == mavlink.MAV_MISSION_TYPE_ALL):
            for each in [list_type] if list_type in self.lists else LIST_NAMES:
                self.lists[each] = []
                self._adopt(each, [])
            mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ACCEPTED, list_type)
        elif list_type not in self.lists:
            mav.mission_ack_send(*sender, mavlink.MAV_MISSION_UNSUPPORTED, list_type)
        elif name == "MISSION_REQUEST_LIST":
            mav.mission_count_send(*sender, len(self.lists[list_type]), list_type)
        elif name in ITEM_REQUESTS and message.seq < len(self.lists[list_type]):
            send_item(self._link, sender, self.lists[list_type][message.seq], message.seq, list_type)
        elif name == "MISSION_COUNT":
            self._source = (sender, list_type)
            self._count, self._received, self._retries = message.count, [], 0
            room = self._firmware.max_fence_points if list_type == FENCE else MAX_ITEMS
            self._result = mavlink.MAV_MISSION_NO_SPACE if message.count > room else None
            self._request_or_acknowledge()
        elif name in ("MISSION_ITEM_INT", "MISSION_ITEM") and (sender, list_type) == self._source:
            if self._result is None and message.seq == len(self._received):
                self._take(parse_item(message), list_type)
            self._request_or_acknowledge()

    def retry_if_due(self) -> None:
        """Request the awaited item again if the last request has gone unanswered, or give the upload up."""
        if time.monotonic() > self._requested_at + RETRY_SECONDS:
            self._retries += 1
            if self._retries > MAX_RETRIES:
                self._result = mavlink.MAV_MISSION_OPERATION_CANCELLED
            self._request_or_acknowledge()

    def _take(self, item: Item, list_type: int) -> None:
        self._retries = 0
        self._received.append(item)
        is_home = self._firmware.is_ardupilot and list_type == MISSION and item.number == 0  # which it overwrites
        if not is_home and (result := item_result(item, list_type, self._firmware)) != mavlink.MAV_MISSION_ACCEPTED:
            self._result = result

    def _drop_upload(self) -> None:
        self._source = None
        self._requested_at = math.inf

    def _request_or_acknowledge(self) -> None:
        """Request the next item, or else say how the upload has ended. Either may be a repeat."""
        assert self._source
        sender, list_type = self._source
        if self._result is None and len(self._received) < self._count:
            self._link.mav.mission_request_int_send(*sender, len(self._received), list_type)
            self._requested_at = time.monotonic()
            return
        self._requested_at = math.inf
        if self._result is None:
            self._result = mavlink.MAV_MISSION_INVALID
            if self._adopt(list_type, self._received):
                self._result = mavlink.MAV_MISSION_ACCEPTED
                self.lists[list_type] = self._received
        self._link.mav.mission_ack_send(*sender, self._result, list_type)
