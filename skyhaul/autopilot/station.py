"""The ground station's end of the mission protocol."""

import math
import re
import time
from collections.abc import Callable, Mapping, Sequence

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link, Message, sender_id
from skyhaul.autopilot.protocol import (
    ITEM_REQUESTS,
    LIST_NAMES,
    MAX_RETRIES,
    MISSION,
    RETRY_SECONDS,
    parse_item,
    send_item,
)
from skyhaul.autopilot.telemetry import TEXT_CHUNK
from skyhaul.autopilot.transports import LinkError
from skyhaul.scenarios.mission_files.commands import PLACED
from skyhaul.scenarios.mission_files.items import Autopilot, Item, autopilot_of

HEARTBEAT_SECONDS = 1.0
OBJECTION_SECONDS = 1.5  # after an upload, for which the autopilot is given to judge it
POSITION_TOLERANCE = 2e-7  # degrees, between an item that was sent and the one read back
ALTITUDE_TOLERANCE = 0.1  # m, likewise
_NOT_REFUSALS = (mavlink.MAV_MISSION_ACCEPTED, mavlink.MAV_MISSION_INVALID_SEQUENCE)  # repeats can cause the latter
# The status texts with which PX4 and ArduPilot turn a mission down.
_OBJECTION = re.compile(
    r"mission rejected|mission (check )?(failed|invalid)|no valid mission|geofence violation|too far"
    r"|^prearm:.*(mission|land_start)",
    re.IGNORECASE,
)
_UNREADY = re.compile("not yet ready for mission", re.IGNORECASE)


class GroundStation:
    """The ground station's end. Making one waits for an autopilot's heartbeat, and it then talks to that vehicle only.

    `latest` holds the vehicle's last message of each type, and `log` is given each of its status texts. Methods raise
    `LinkError` if it does not answer.
    """

    def __init__(self, link: Link, log: Callable[[str], None]) -> None:
        self._link = link
        self._log = log
        self.objection = ""  # the first status text that turned down what was last sent
        self._is_unready = False  # whether it has said since then that it cannot judge a mission yet
        self._unfinished_text = ""
        self.latest: dict[str, Message] = {}
        self._heartbeat_sent_at = -math.inf
        self._connected = False
        heartbeat = self._request(lambda: None, _is_autopilot_heartbeat, "its first heartbeat")
        self._target = sender_id(heartbeat)
        self._connected = True
        self.latest = {"HEARTBEAT": heartbeat}
        self.autopilot, self.vehicle_type = autopilot_of(heartbeat.autopilot), heartbeat.type
        self.first_seq = 1 if self.autopilot is Autopilot.ARDUPILOT else 0  # it holds its home as item 0 of a mission

    def receive(self, timeout: float) -> Message | None:
        """Send a heartbeat if one is due, and return the next message within `timeout` (s) if it is the vehicle's."""
        if time.monotonic() > self._heartbeat_sent_at + (HEARTBEAT_SECONDS if self._connected else RETRY_SECONDS):
            identity = mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID
            self._link.mav.heartbeat_send(*identity, 0, 0, mavlink.MAV_STATE_ACTIVE)
            self._heartbeat_sent_at = time.monotonic()
        message = self._link.receive(timeout)
        if message is None or (self._connected and sender_id(message) != self._target):
            return None
        if message.get_type() == "STATUSTEXT":
            self._note_text(message)
        if message.get_type() != "BATTERY_STATUS" or message.id == 0:  # a second battery is not the one that flies it
            self.latest[message.get_type()] = message
        return message

    def request_messages(self, rates: Mapping[int, float]) -> None:
        """Ask for messages by their ids, at these rates, Hz. ArduPilot sends none on most ports until it is asked."""
        for message_id, rate in rates.items():
            for _ in range(2):  # against a lost packet
                self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate)

    @property
    def is_armed(self) -> bool:
        return bool(self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    def listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (remaining := deadline - time.monotonic()) > 0:
            self.receive(remaining)

    def await_judgement(self) -> bool:
        """Have the autopilot run its checks, and return whether it could. Raise `LinkError` if it objects."""
        self._command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)
        self.listen(OBJECTION_SECONDS)
        if self._is_unready:
            return False
        current = self.latest.get("MISSION_CURRENT")
        if self.objection or (current and current.mission_state == mavlink.MISSION_STATE_NO_MISSION):
            raise LinkError(f"the autopilot judged the mission not valid: {self.objection or 'it reports having none'}")
        return True

    def is_complete(self, last_index: int) -> bool:
        """Return whether the vehicle has reported its mission complete, or the item of this index reached."""
        current, reached = map(self.latest.get, ("MISSION_CURRENT", "MISSION_ITEM_REACHED"))
        complete = current and current.mission_state == mavlink.MISSION_STATE_COMPLETE
        return bool(complete or (reached and reached.seq - self.first_seq == last_index))

    def upload(self, items: Sequence[Item], list_type: int) -> None:
        """Send a list of items and read it back. Raise `LinkError` if it is refused or comes back different."""
        name = LIST_NAMES[list_type]
        seq = -1  # of the item that was last requested

        def send() -> None:
            if seq < 0:
                self._link.mav.mission_count_send(*self._target, len(items), list_type)
            else:
                send_item(self._link, self._target, items[seq], seq, list_type)

        def is_reply(m: Message) -> bool:
            if m.get_type() == "MISSION_ACK" and m.mission_type == list_type:
                return m.type not in _NOT_REFUSALS or seq == len(items) - 1
            return m.get_type() in ITEM_REQUESTS and m.mission_type == list_type and seq < m.seq < len(items)

        while (reply := self._request(send, is_reply, f"the {name}")).get_type() != "MISSION_ACK":
            seq = reply.seq
            self.objection, self._is_unready = "", False  # those were about what it held before
        # If its acknowledgement is lost, ArduPilot answers the repeated last item with an error. Reading back tells.
        may_be_stored = reply.type == mavlink.MAV_MISSION_ERROR and seq == len(items) - 1
        if reply.type not in _NOT_REFUSALS and not may_be_stored:
            result = mavlink.enums["MAV_MISSION_RESULT"].get(reply.type)
            raise LinkError(f"the vehicle refused the {name}: {result.name if result else reply.type}")
        if list_type == MISSION:
            for stale in ("MISSION_CURRENT", "MISSION_ITEM_REACHED"):
                self.latest.pop(stale, None)
        stored = self._download(list_type)
        first = self.first_seq if list_type == MISSION else 0
        if len(stored) != len(items) or not all(map(_items_match, stored[first:], items[first:])):
            raise LinkError(f"the {name} that the vehicle read back is not the one that was sent")

    def _command(self, command: int, *params: float) -> None:
        self._link.mav.command_long_send(*self._target, command, 0, *params, *[0] * (7 - len(params)))

    def _note_text(self, message: Message) -> None:
        """Log a status text once its last chunk has come, without the characters that would steer a terminal."""
        text = (self._unfinished_text if message.chunk_seq else "") + message.text
        self._unfinished_text = text if message.id and len(message.text) == TEXT_CHUNK else ""
        text = "".join(filter(str.isprintable, text)).strip()
        if not self._unfinished_text:
            self._log(f"Autopilot: {text}")
        self._is_unready |= bool(_UNREADY.search(text))
        if text.startswith(self.objection) and _OBJECTION.search(text):  # even if its last chunk is lost
            self.objection = text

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
            items.append(parse_item(message))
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
    same_altitude = abs(stored.altitude - sent.altitude) < ALTITUDE_TOLERANCE or sent.command not in PLACED
    same_position = offset < POSITION_TOLERANCE and same_altitude
    return stored.command == sent.command and (same_position or not sent.has_position)
