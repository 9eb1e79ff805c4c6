"""MAVLink 2 over UDP, TCP or a serial port.

pymavlink only packs and parses messages here. Its own connections are not used, because they would run a file that is
named in place of an address.
"""

import re
import time
from collections import deque
from typing import Any, Self

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.transports import Address, SerialPort, Socket
from skyhaul.scenarios import InputError

Message = Any  # a pymavlink message
MavlinkId = tuple[int, int]  # system id, component id

VEHICLE = (1, mavlink.MAV_COMP_ID_AUTOPILOT1)
GROUND_STATION = (255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
DEFAULT_BAUD = 57_600  # of a telemetry radio; USB ignores it
_URL = re.compile(r"(?:(udp|udpin|udpout|tcp|tcpout):(?://)?)?([\w.-]*):(\d{1,5})")
_SERIAL_URL = re.compile(r"(?:serial:(?://)?(.+?)|(/dev/.+?|COM\d+))(?:[:,](\d{3,7}))?", re.IGNORECASE)


def parse_url(url: str, option: str) -> tuple[str, Address]:
    """Return the scheme (by default UDP) and the address (by default on loopback). An error names the `option`."""
    if not (match := _URL.fullmatch(url.strip())) or int(match[3]) > 65535:
        problem = f"{url!r} is not an address; write udp:HOST:PORT, udpin:HOST:PORT or tcp:HOST:PORT"
        problem += ", or serial:PORT:BAUD" if option == "--to" else ""
        raise InputError("", option, problem)
    return match[1] or "udp", (match[2] or "127.0.0.1", int(match[3]))


def sender_id(message: Message) -> MavlinkId:
    return message.get_srcSystem(), message.get_srcComponent()


class Link:
    """Carries MAVLink messages over a transport. Its attribute `mav` has a `*_send` method for each message."""

    def __init__(self, own_id: MavlinkId, transport: Socket | SerialPort) -> None:
        self.mav = mavlink.MAVLink(transport, *own_id)
        self.mav.robust_parsing = True
        self._transport = transport
        self._inbox = deque[Message]()

    @staticmethod
    def to(url: str) -> "Link":
        """Open a ground station's link, which calls the address or, with the scheme `udpin`, listens on it."""
        if serial := _SERIAL_URL.fullmatch(url.strip()):
            return Link(GROUND_STATION, SerialPort(serial[1] or serial[2], int(serial[3] or DEFAULT_BAUD)))
        scheme, address = parse_url(url, "--to")
        if scheme == "udpin":
            return Link(GROUND_STATION, Socket(address, []))
        return Link(GROUND_STATION, Socket(None, [address], tcp=scheme.startswith("tcp")))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._transport.close()

    def receive(self, timeout: float) -> Message | None:
        """Return the next message, or None if there is none within `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while not self._inbox:
            data = self._transport.read(max(deadline - time.monotonic(), 0.0))
            self._inbox += (each for each in self.mav.parse_buffer(data) or () if each.get_type() != "BAD_DATA")
            if self._inbox:
                self._transport.answer_last_sender()
            if time.monotonic() >= deadline:
                break
        return self._inbox.popleft() if self._inbox else None
