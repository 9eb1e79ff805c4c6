"""MAVLink's mission protocol, from both ends. Either repeats its last message until it is answered."""

import math
import time
from collections.abc import Callable, Sequence

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link, LinkError, Message
from skyhaul.scenarios.mission_files.items import NO_POSITION, Item
from skyhaul.scenarios.mission_files.reading import MAX_ITEMS

MISSION, FENCE, RALLY = range(3)
KINDS = {MISSION: "mission", FENCE: "fence", RALLY: "rally points"}
RETRY_SECONDS, RETRIES = 0.25, 25
_REQUESTS = ("MISSION_REQUEST_INT", "MISSION_REQUEST")

Target = tuple[int, int]


def send_item(link: Link, target: Target, item: Item, seq: int, kind: int) -> None:
    scale = 1 if item.frame in NO_POSITION else 1e7
    position = round(item.lat * scale), round(item.lon * scale), item.altitude
    link.mav.mission_item_int_send(*target, seq, item.frame, item.command, seq == 0, 1, *item.params, *position, kind)


def item_of(message: Message) -> Item:
    scale = 1 if message.frame in NO_POSITION or message.get_type() == "MISSION_ITEM" else 1e7
    params = message.param1, message.param2, message.param3, message.param4
    return Item(message.command, message.frame, params, message.x / scale, message.y / scale, message.z, message.seq)


class GroundStation:
    """The ground's end. `overhear` is shown every message of the vehicle's."""

    def __init__(self, link: Link, overhear: Callable[[Message], None] = lambda _: None) -> None:
        self.link, self._overhear, self._beat = link, overhear, -math.inf
        self.target: Target | None = None
        self.heartbeat = self._ask(
            lambda: None,
            lambda m: m.get_type() == "HEARTBEAT" and m.autopilot != mavlink.MAV_AUTOPILOT_INVALID,
            "its first heartbeat",
        )
        self.target = self._target = self.heartbeat.get_srcSystem(), self.heartbeat.get_srcComponent()

    def listen(self, seconds: float) -> Message | None:
        if time.monotonic() > self._beat + (1.0 if self.target else RETRY_SECONDS):
            self.link.mav.heartbeat_send(
                mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
            )
            self._beat = time.monotonic()
        message = self.link.receive(seconds)
        if message is None or self.target not in (None, (message.get_srcSystem(), message.get_srcComponent())):
            return None
        self._overhear(message)
        return message

    def upload(self, items: Sequence[Item], kind: int) -> None:
        """Send, read back and compare. Raises `LinkError`."""
        sent, mav = -1, self.link.mav

        def send() -> None:
            send_item(self.link, self._target, items[sent], sent, kind) if sent >= 0 else mav.mission_count_send(
                *self._target, len(items), kind
            )

        def answers(m: Message) -> bool:
            if m.get_type() == "MISSION_ACK" and m.mission_type == kind:
                return (
                    m.type not in (mavlink.MAV_MISSION_ACCEPTED, mavlink.MAV_MISSION_INVALID_SEQUENCE)
                    or sent == len(items) - 1
                )
            return m.get_type() in _REQUESTS and m.mission_type == kind and sent < m.seq < len(items)

        while (answer := self._ask(send, answers, f"the {KINDS[kind]}")).get_type() != "MISSION_ACK":
            sent = answer.seq
        if answer.type not in (mavlink.MAV_MISSION_ACCEPTED, mavlink.MAV_MISSION_INVALID_SEQUENCE):
            result = mavlink.enums["MAV_MISSION_RESULT"].get(answer.type)
            raise LinkError(f"the vehicle refused the {KINDS[kind]}: {result.name if result else answer.type}")
        stored, first = self.download(kind), int(kind == MISSION and self.keeps_home)
        if len(stored) != len(items) or not all(map(_agree, stored[first:], items[first:])):
            raise LinkError(f"the {KINDS[kind]} that the vehicle read back is not the one that was sent")

    @property
    def keeps_home(self) -> bool:
        """ArduPilot holds its home as item 0, and overwrites it."""
        return self.heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA

    def download(self, kind: int) -> list[Item]:
        mav, items, what = self.link.mav, list[Item](), f"reading back the {KINDS[kind]}"
        count = self._ask(
            lambda: mav.mission_request_list_send(*self._target, kind),
            lambda m: m.get_type() == "MISSION_COUNT" and m.mission_type == kind,
            what,
        ).count
        while len(items) < count:
            message = self._ask(
                lambda: mav.mission_request_int_send(*self._target, len(items), kind),
                lambda m: m.get_type() == "MISSION_ITEM_INT" and (m.mission_type, m.seq) == (kind, len(items)),
                what,
            )
            items.append(item_of(message))
        mav.mission_ack_send(*self._target, mavlink.MAV_MISSION_ACCEPTED, kind)
        return items

    def set_current(self, seq: int) -> None:
        self._ask(
            lambda: self.link.mav.mission_set_current_send(*self._target, seq),
            lambda m: m.get_type() == "MISSION_CURRENT" and seq <= m.seq <= seq + 2,
            "the current item",
        )

    def _ask(self, send: Callable[[], None], answers: Callable[[Message], bool], what: str) -> Message:
        for _ in range(RETRIES):
            send()
            until = time.monotonic() + RETRY_SECONDS
            while (left := until - time.monotonic()) > 0:
                if (message := self.listen(left)) and answers(message):
                    return message
        raise LinkError(f"no answer from the vehicle for {what} in {RETRIES * RETRY_SECONDS:.0f} s; check the link")


def _agree(stored: Item, sent: Item) -> bool:
    there = not sent.is_placed or (
        max(abs(stored.lat - sent.lat), abs(stored.lon - sent.lon)) < 2e-7
        and abs(stored.altitude - sent.altitude) < 0.1
    )
    return stored.command == sent.command and there


class Store:
    """The vehicle's end. An upload replaces a list only when it is whole, and `changed` is then told its kind."""

    def __init__(self, link: Link, changed: Callable[[int], None]) -> None:
        self.lists: dict[int, list[Item]] = {kind: [] for kind in KINDS}
        self._link, self._changed = link, changed
        self._coming: list[Item] = []
        self._count, self._kind, self._sender, self._asked, self._tries = 0, MISSION, (0, 0), math.inf, 0

    def handle(self, message: Message) -> None:
        kind, name, mav = getattr(message, "mission_type", MISSION), message.get_type(), self._link.mav
        sender = message.get_srcSystem(), message.get_srcComponent()
        if name == "MISSION_CLEAR_ALL":
            for each in [kind] if kind in KINDS else KINDS:
                self.lists[each] = []
                self._changed(each)
            mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ACCEPTED, kind)
        elif kind not in KINDS or (name == "MISSION_COUNT" and message.count > MAX_ITEMS):
            mav.mission_ack_send(
                *sender, mavlink.MAV_MISSION_NO_SPACE if kind in KINDS else mavlink.MAV_MISSION_UNSUPPORTED, kind
            )
        elif name == "MISSION_REQUEST_LIST":
            mav.mission_count_send(*sender, len(self.lists[kind]), kind)
        elif name in _REQUESTS and message.seq < len(self.lists[kind]):
            send_item(self._link, sender, self.lists[kind][message.seq], message.seq, kind)
        elif name == "MISSION_COUNT":
            self._coming, self._count, self._kind, self._sender, self._tries = [], message.count, kind, sender, 0
            self._go_on(fresh=True)
        elif name in ("MISSION_ITEM_INT", "MISSION_ITEM") and (kind, sender) == (self._kind, self._sender):
            fresh = message.seq == len(self._coming) < self._count
            self._coming += [item_of(message)] * fresh
            self._tries *= not fresh
            self._go_on(fresh)

    def tick(self) -> None:
        if time.monotonic() > self._asked + RETRY_SECONDS and self._tries < RETRIES:
            self._tries += 1
            self._go_on(fresh=False)

    def _go_on(self, fresh: bool) -> None:
        if len(self._coming) < self._count:
            self._link.mav.mission_request_int_send(*self._sender, len(self._coming), self._kind)
            self._asked = time.monotonic()
            return
        self._link.mav.mission_ack_send(*self._sender, mavlink.MAV_MISSION_ACCEPTED, self._kind)
        self._asked = math.inf
        if fresh:
            self.lists[self._kind] = list(self._coming)
            self._changed(self._kind)
