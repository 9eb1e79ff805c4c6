"""MAVLink 2 over UDP or TCP. pymavlink packs and parses; its own links could also run a file that is named."""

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

Message = Any
Address = tuple[str, int]

VEHICLE, STATION = (1, mavlink.MAV_COMP_ID_AUTOPILOT1), (255, mavlink.MAV_COMP_ID_MISSIONPLANNER)  # system, component
MAX_PEERS = 8
_URL = re.compile(r"(?:(udp|udpin|udpout|tcp|tcpout):(?://)?)?([\w.-]*):(\d{1,5})")


class LinkError(RuntimeError):
    """The other end did not answer, or refused."""


def parse_url(url: str, option: str) -> tuple[str, Address]:
    """The scheme and the address. With no host it is loopback."""
    if not (match := _URL.fullmatch(url.strip())) or int(match[3]) > 65535:
        raise InputError(
            "", option, f"{url!r} is not an address; write udp:HOST:PORT, udpin:HOST:PORT or tcp:HOST:PORT"
        )
    return match[1] or "udp", (match[2] or "127.0.0.1", int(match[3]))


class Link:
    """Sends to the `peers`, and if it `listens` to whoever has been heard from. `mav` has a method for each message."""

    def __init__(
        self, identity: tuple[int, int], listens: Address | None, peers: Iterable[Address], stream: bool = False
    ) -> None:
        self.mav, self._inbox, self._stream, self._listens = (
            mavlink.MAVLink(self, *identity),
            deque[Message](),
            stream,
            bool(listens),
        )
        self.mav.robust_parsing = True
        try:
            self._peers = [(socket.gethostbyname(host), port) for host, port in peers]
            self._socket = (
                socket.create_connection(self._peers[0], 5) if stream else socket.socket(type=socket.SOCK_DGRAM)
            )
            if listens:
                self._socket.bind(listens)
        except (OSError, UnicodeError) as error:
            raise InputError(
                "", "", f"the link cannot be opened ({getattr(error, 'strerror', None) or error}); check the address"
            ) from None
        self._given = len(self._peers)

    @staticmethod
    def to(url: str) -> "Link":
        """A ground station's end."""
        scheme, address = parse_url(url, "--to")
        return (
            Link(STATION, address, [])
            if scheme == "udpin"
            else Link(STATION, None, [address], scheme.startswith("tcp"))
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    @property
    def address(self) -> Address:
        return self._socket.getsockname()

    def write(self, packet: bytes) -> None:
        """A packet that cannot be sent is one more that is lost."""
        for peer in self._peers:
            with contextlib.suppress(OSError):
                self._socket.sendall(packet) if self._stream else self._socket.sendto(packet, peer)

    def receive(self, seconds: float) -> Message | None:
        until = time.monotonic() + seconds
        while not self._inbox and select.select([self._socket], [], [], max(until - time.monotonic(), 0.0))[0]:
            try:
                data, sender = self._socket.recvfrom(65535)
            except OSError:
                data, sender = b"", None
            if self._stream and not data:
                raise LinkError("the connection was closed")
            messages = [each for each in self.mav.parse_buffer(data) or () if each.get_type() != "BAD_DATA"]
            if messages and self._listens and sender not in self._peers:
                self._peers[self._given :] = [*self._peers[self._given :][-MAX_PEERS:], sender]
            self._inbox += messages
            if time.monotonic() > until:
                break
        return self._inbox.popleft() if self._inbox else None
