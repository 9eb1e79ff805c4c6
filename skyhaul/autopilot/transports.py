"""The sockets and the serial ports that carry the bytes of a link."""

import contextlib
import select
import socket
from collections import deque
from collections.abc import Iterable

from skyhaul.scenarios import InputError
from skyhaul.scenarios.extras import require_extra

Address = tuple[str, int]  # host, port

MAX_PEERS = 8  # that a listening socket remembers, besides the newest and those that it was given
CONNECT_TIMEOUT = 5  # s
SERIAL_POLL_SECONDS = 0.02


class LinkError(RuntimeError):
    """The other end did not answer, or refused."""


class Socket:
    """Sends to all `peers`. If it is given an address to `listen` on, it also sends to whoever it has heard from."""

    def __init__(self, listen: Address | None, peers: Iterable[Address], tcp: bool = False) -> None:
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
        self._last_sender: Address | None = None

    @property
    def address(self) -> Address:
        return self._socket.getsockname()

    def write(self, packet: bytes) -> None:
        """Send a packet to every peer. One that cannot be sent counts as lost on the way."""
        for peer in (*self._peers, *self._heard_from):
            with contextlib.suppress(OSError):
                self._socket.sendall(packet) if self._tcp else self._socket.sendto(packet, peer)

    def read(self, timeout: float) -> bytes:
        """Return the next bytes that come within `timeout` seconds, if any."""
        if not select.select([self._socket], [], [], timeout)[0]:
            return b""
        try:
            data, self._last_sender = self._socket.recvfrom(65535)
        except OSError:
            data = b""
        if self._tcp and not data:
            raise LinkError("the connection was closed")
        return data

    def answer_last_sender(self) -> None:
        """Send to whoever the last bytes came from too, now that they have proved to be MAVLink."""
        if self._listen and self._last_sender and self._last_sender not in (*self._peers, *self._heard_from):
            self._heard_from.append(self._last_sender)

    def close(self) -> None:
        self._socket.close()


class SerialPort:
    """A telemetry radio or a USB cable, with the same methods as a `Socket`."""

    def __init__(self, name: str, baud: int) -> None:
        require_extra("mavlink", "serial")
        import serial

        try:
            self._port = serial.Serial(name, baud, timeout=SERIAL_POLL_SECONDS, write_timeout=CONNECT_TIMEOUT)
        except (OSError, ValueError, OverflowError) as error:
            reason = error.__context__.args[-1] if error.__context__ else error
            raise InputError(
                name, "--to", f"cannot be opened ({reason}); check the port and your rights to it"
            ) from None

    def write(self, packet: bytes) -> None:
        with contextlib.suppress(OSError):
            self._port.write(packet)

    def read(self, timeout: float) -> bytes:
        """Return the bytes that have come, after a short wait if there are none."""
        try:
            return self._port.read(max(self._port.in_waiting, 1))
        except OSError:
            raise LinkError("the serial port was closed; check the cable") from None

    def answer_last_sender(self) -> None:
        """Do nothing, as a port has only one other end."""

    def close(self) -> None:
        self._port.close()
