"""MAVLink's mission protocol, for the ground station and for the vehicle.

In an upload, the station sends the number of items, the vehicle requests each in turn, and the vehicle acknowledges the
whole. In a download the roles are reversed. Either end repeats its last message until it is answered.
"""

import math
import time
from collections.abc import Callable, Sequence

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link, LinkError, MavlinkId, Message, sender_id
from skyhaul.scenarios.mission_files.items import NO_POSITION, Item
from skyhaul.scenarios.mission_files.reading import MAX_ITEMS

MISSION, FENCE, RALLY = range(3)  # MAV_MISSION_TYPE: the three lists of items that a vehicle holds
LIST_NAMES = {MISSION: "mission", FENCE: "fence", RALLY: "rally points"}
RETRY_SECONDS = 0.25
MAX_RETRIES = 25
HEARTBEAT_SECONDS = 1.0
POSITION_TOLERANCE = 2e-7  # degrees, between an item that was sent and the one read back
ALTITUDE_TOLERANCE = 0.1  # m, likewise
_ITEM_REQUESTS = ("MISSION_REQUEST_INT", "MISSION_REQUEST")
_NOT_REFUSALS = (mavlink.MAV_MISSION_ACCEPTED, mavlink.MAV_MISSION_INVALID_SEQUENCE)  # repeats can cause the latter


def _send_item(link: Link, target: MavlinkId, item: Item, seq: int, list_type: int) -> None:
    scale = 1 if item.frame in NO_POSITION else 1e7
    xyz = round(item.lat * scale), round(item.lon * scale), item.altitude
    link.mav.mission_item_int_send(*target, seq, item.frame, item.command, seq == 0, 1, *item.params, *xyz, list_type)


def _parse_item(message: Message) -> Item:
    scale = 1 if message.frame in NO_POSITION or message.get_type() == "MISSION_ITEM" else 1e7
    params = message.param1, message.param2, message.param3, message.param4
    return Item(message.command, message.frame, params, message.x / scale, message.y / scale, message.z, message.seq)


class GroundStation:
    """The ground station's end. Making one waits for an autopilot's heartbeat, and it then talks to that vehicle only.

    `latest` holds the vehicle's last message of each type. Methods raise `LinkError` if it does not answer.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self.latest: dict[str, Message] = {}
        self._heartbeat_sent_at = -math.inf
        self._connected = False
        heartbeat = self._request(lambda: None, _is_autopilot_heartbeat, "its first heartbeat")
        self._target = sender_id(heartbeat)
        self._connected = True
        # ArduPilot holds its home as item 0 of a mission, and overwrites it.
        self.first_seq = 1 if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA else 0

    def receive(self, timeout: float) -> Message | None:
        """Send a heartbeat if one is due, and return the next message within `timeout` (s) if it is the vehicle's."""
        if time.monotonic() > self._heartbeat_sent_at + (HEARTBEAT_SECONDS if self._connected else RETRY_SECONDS):
            identity = mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID
            self._link.mav.heartbeat_send(*identity, 0, 0, mavlink.MAV_STATE_ACTIVE)
            self._heartbeat_sent_at = time.monotonic()
        message = self._link.receive(timeout)
        if message is None or (self._connected and sender_id(message) != self._target):
            return None
        self.latest[message.get_type()] = message
        return message

    def upload(self, items: Sequence[Item], list_type: int) -> None:
        """Send a list of items and read it back. Raise `LinkError` if it is refused or comes back different."""
        name = LIST_NAMES[list_type]
        seq = -1  # of the item that was last requested

        def send() -> None:
            if seq < 0:
                self._link.mav.mission_count_send(*self._target, len(items), list_type)
            else:
                _send_item(self._link, self._target, items[seq], seq, list_type)

        def is_reply(m: Message) -> bool:
            if m.get_type() == "MISSION_ACK" and m.mission_type == list_type:
                return m.type not in _NOT_REFUSALS or seq == len(items) - 1
            return m.get_type() in _ITEM_REQUESTS and m.mission_type == list_type and seq < m.seq < len(items)

        while (reply := self._request(send, is_reply, f"the {name}")).get_type() != "MISSION_ACK":
            seq = reply.seq
        if reply.type not in _NOT_REFUSALS:
            result = mavlink.enums["MAV_MISSION_RESULT"].get(reply.type)
            raise LinkError(f"the vehicle refused the {name}: {result.name if result else reply.type}")
        stored = self._download(list_type)
        first = self.first_seq if list_type == MISSION else 0
        if len(stored) != len(items) or not all(map(_items_match, stored[first:], items[first:])):
            raise LinkError(f"the {name} that the vehicle read back is not the one that was sent")

    def _download(self, list_type: int) -> list[Item]:
        mav = self._link.mav
        what = f"reading back the {LIST_NAMES[list_type]}"
        count = self._request(
            lambda: mav.mission_request_list_send(*self._target, list_type),
            lambda m: m.get_type() == "MISSION_COUNT" and m.mission_type == list_type,
            what,
        ).count
        items: list[Item] = []
        while len(items) < count:
            message = self._request(
                lambda: mav.mission_request_int_send(*self._target, len(items), list_type),
                lambda m: m.get_type() == "MISSION_ITEM_INT" and (m.mission_type, m.seq) == (list_type, len(items)),
                what,
            )
            items.append(_parse_item(message))
        mav.mission_ack_send(*self._target, mavlink.MAV_MISSION_ACCEPTED, list_type)
        return items

    def set_current(self, seq: int) -> None:
        """Make the vehicle go on from item `seq`. It may be two items further by the time that it confirms."""
        self._request(
            lambda: self._link.mav.mission_set_current_send(*self._target, seq),
            lambda m: m.get_type() == "MISSION_CURRENT" and seq <= m.seq <= seq + 2,
            "the current item",
        )

    def _request(self, send: Callable[[], None], is_reply: Callable[[Message], bool], what: str) -> Message:
        """Call `send` again and again until a reply arrives, and return it. `what` names the request in an error."""
        for _ in range(MAX_RETRIES):
            send()
            deadline = time.monotonic() + RETRY_SECONDS
            while (remaining := deadline - time.monotonic()) > 0:
                if (message := self.receive(remaining)) and is_reply(message):
                    return message
        raise LinkError(f"no answer from the vehicle for {what} in {MAX_RETRIES * RETRY_SECONDS:.0f} s; check the link")


def _is_autopilot_heartbeat(message: Message) -> bool:
    return message.get_type() == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID


def _items_match(stored: Item, sent: Item) -> bool:
    """Return whether the vehicle stored the command that was sent and, if that has a position, the same position."""
    offset = max(abs(stored.lat - sent.lat), abs(stored.lon - sent.lon))
    same_position = offset < POSITION_TOLERANCE and abs(stored.altitude - sent.altitude) < ALTITUDE_TOLERANCE
    return stored.command == sent.command and (same_position or not sent.has_position)


class MissionStore:
    """The vehicle's end. An upload replaces one of the `lists` only when complete; `on_change` then gets its type."""

    def __init__(self, link: Link, on_change: Callable[[int], None]) -> None:
        self.lists: dict[int, list[Item]] = {list_type: [] for list_type in LIST_NAMES}
        self._link = link
        self._on_change = on_change
        # The state of the latest upload:
        self._source = ((0, 0), MISSION)  # who sends it, and which list it is
        self._count = 0
        self._received: list[Item] = []
        self._requested_at = math.inf
        self._retries = 0

    def handle(self, message: Message) -> None:
        """Answer a message of the mission protocol."""
        mav = self._link.mav
        name = message.get_type()
        sender = sender_id(message)
        list_type = getattr(message, "mission_type", MISSION)
        if name == "MISSION_CLEAR_ALL":
            for each in [list_type] if list_type in self.lists else LIST_NAMES:
                self.lists[each] = []
                self._on_change(each)
            mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ACCEPTED, list_type)
        elif list_type not in self.lists:
            mav.mission_ack_send(*sender, mavlink.MAV_MISSION_UNSUPPORTED, list_type)
        elif name == "MISSION_COUNT" and message.count > MAX_ITEMS:
            mav.mission_ack_send(*sender, mavlink.MAV_MISSION_NO_SPACE, list_type)
        elif name == "MISSION_REQUEST_LIST":
            mav.mission_count_send(*sender, len(self.lists[list_type]), list_type)
        elif name in _ITEM_REQUESTS and message.seq < len(self.lists[list_type]):
            _send_item(self._link, sender, self.lists[list_type][message.seq], message.seq, list_type)
        elif name == "MISSION_COUNT":
            self._source = (sender, list_type)
            self._count = message.count
            self._received = []
            self._request_or_acknowledge(progressed=True)
        elif name in ("MISSION_ITEM_INT", "MISSION_ITEM") and (sender, list_type) == self._source:
            if is_next := message.seq == len(self._received) < self._count:
                self._received.append(_parse_item(message))
            self._request_or_acknowledge(progressed=is_next)

    def retry_if_due(self) -> None:
        """Request the awaited item again, if the last request has gone unanswered for too long."""
        if time.monotonic() > self._requested_at + RETRY_SECONDS and self._retries < MAX_RETRIES:
            self._retries += 1
            self._request_or_acknowledge(progressed=False)

    def _request_or_acknowledge(self, progressed: bool) -> None:
        """Request the next item, or acknowledge a complete list. Unless the upload `progressed`, this is a repeat."""
        sender, list_type = self._source
        if progressed:
            self._retries = 0
        if len(self._received) < self._count:
            self._link.mav.mission_request_int_send(*sender, len(self._received), list_type)
            self._requested_at = time.monotonic()
            return
        self._link.mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ACCEPTED, list_type)
        self._requested_at = math.inf
        if progressed:
            self.lists[list_type] = list(self._received)
            self._on_change(list_type)
