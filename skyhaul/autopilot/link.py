"""MAVLink 2 over UDP or TCP.

pymavlink only packs and parses messages here. Its own connections are not used, because they would run a file that is
named in place of an address.
"""

import contextlib
import re
import select
import socket
import time
from collections import deque
from collections.abc import Iterable
from typing import Any, Self

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.scenarios import InputError

Message = Any  # a pymavlink message
Address = tuple[str, int]  # host, port
MavlinkId = tuple[int, int]  # system id, component id

VEHICLE = (1, mavlink.MAV_COMP_ID_AUTOPILOT1)
GROUND_STATION = (255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
MAX_PEERS = 8  # that a listening link remembers, besides the newest and those that it was given
CONNECT_TIMEOUT = 5  # s
_URL = re.compile(r"(?:(udp|udpin|udpout|tcp|tcpout):(?://)?)?([\w.-]*):(\d{1,5})")


class LinkError(RuntimeError):
    """The other end did not answer, or refused."""


def parse_url(url: str, option: str) -> tuple[str, Address]:
    """Return the scheme (by default UDP) and the address (by default on loopback). An error names the `option`."""
    if not (match := _URL.fullmatch(url.strip())) or int(match[3]) > 65535:
        problem = f"{url!r} is not an address; write udp:HOST:PORT, udpin:HOST:PORT or tcp:HOST:PORT"
        raise InputError("", option, problem)
    return match[1] or "udp", (match[2] or "127.0.0.1", int(match[3]))


def sender_id(message: Message) -> MavlinkId:
    return message.get_srcSystem(), message.get_srcComponent()


class Link:
    """A socket that carries MAVLink messages. Its attribute `mav` has a `*_send` method for each message.

    It sends to all `peers`. If it is given an address to `listen` on, it also sends to whoever it has heard from.
    """

    def __init__(self, own_id: MavlinkId, listen: Address | None, peers: Iterable[Address], tcp: bool = False) -> None:
        self.mav = mavlink.MAVLink(self, *own_id)
        self.mav.robust_parsing = True
        self._inbox = deque[Message]()
        self._tcp = tcp
        self._listen = listen
        try:
            self._peers = [(socket.gethostbyname(host), port) for host, port in peers]
            if tcp:
                self._socket = socket.create_connection(self._peers[0], CONNECT_TIMEOUT)
            else:
                self._socket = socket.socket(type=socket.SOCK_DGRAM)
            if listen:
                self._socket.bind(listen)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError("", "", f"the link cannot be opened ({reason}); check the address") from None
        self._heard_from = deque[Address](maxlen=MAX_PEERS + 1)

    @staticmethod
    def to(url: str) -> "Link":
        """Open a ground station's link, which calls the address or, with the scheme `udpin`, listens on it."""
        scheme, address = parse_url(url, "--to")
        if scheme == "udpin":
            return Link(GROUND_STATION, address, [])
        return Link(GROUND_STATION, None, [address], tcp=scheme.startswith("tcp"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    @property
    def address(self) -> Address:
        return self._socket.getsockname()

    def write(self, packet: bytes) -> None:
        """Send a packet to every peer; pymavlink calls this. One that cannot be sent counts as lost on the way."""
        for peer in (*self._peers, *self._heard_from):
            with contextlib.suppress(OSError):
                self._socket.sendall(packet) if self._tcp else self._socket.sendto(packet, peer)

    def receive(self, timeout: float) -> Message | None:
        """Return the next message, or None if there is none within `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while not self._inbox and select.select([self._socket], [], [], max(deadline - time.monotonic(), 0.0))[0]:
            try:
                data, sender = self._socket.recvfrom(65535)
            except OSError:
                data, sender = b"", None
            if self._tcp and not data:
                raise LinkError("the connection was closed")
            messages = [each for each in self.mav.parse_buffer(data) or () if each.get_type() != "BAD_DATA"]
            if messages and self._listen and sender and sender not in (*self._peers, *self._heard_from):
                self._heard_from.append(sender)
            self._inbox += messages
            if time.monotonic() > deadline:
                break
        return self._inbox.popleft() if self._inbox else None
