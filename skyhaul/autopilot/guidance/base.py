"""What the guidance of a multirotor shares with that of a wing."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.records import TrueState
from skyhaul.scenarios.mission_files.firmware import Firmware
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Manoeuvre

# A velocity east, north and up, m/s, and a rate of turn, rad/s. None is to stay parked.
Setpoint = tuple[float, float, float, float] | None
Setpoints = Iterator[Setpoint]  # one for each control step. A manoeuvre is a generator that ends when it does


class Guidance(ABC):
    """Flies manoeuvres by `readings`, a live view of the sensors. It is asked for a setpoint every `period` seconds.

    Attributes:
        index: that of the manoeuvre that is being flown, or their number once all are done.
        is_holding: whether the vehicle waits, on the ground or over one spot.
    """

    def __init__(self, aircraft: Aircraft, firmware: Firmware, readings: TrueState, period: float) -> None:
        self.index = 0
        self.is_holding = False
        self._aircraft = aircraft
        self._firmware = firmware
        self._readings = readings
        self._period = period

    def fly(self, manoeuvres: Sequence[Manoeuvre], loop_start: int | None = None) -> Setpoints:
        """Fly the manoeuvres in turn, and then those from `loop_start` on again and again, if that is given."""
        self._prepare(manoeuvres)
        first: int | None = 0
        while first is not None:
            setpoint = None
            for self.index in range(first, len(manoeuvres)):
                self.is_holding = False
                for setpoint in self._fly(manoeuvres, self.index):
                    yield setpoint
            if (first := loop_start) is not None:
                yield setpoint or next(self.hold())  # so that a loop that takes no time cannot stop the clock
        self.index = len(manoeuvres)

    @abstractmethod
    def hold(self) -> Setpoints:
        """Stay for ever on the ground, or over the present position."""

    def _prepare(self, manoeuvres: Sequence[Manoeuvre]) -> None:  # noqa: B027  (only some look so far ahead)
        """Work out what depends on the whole route."""

    @abstractmethod
    def _fly(self, manoeuvres: Sequence[Manoeuvre], index: int) -> Setpoints: ...

    @property
    def _position(self) -> XYZ:
        return self._readings["position"].tolist()

    @property
    def _velocity(self) -> XYZ:
        return self._readings["velocity"].tolist()

    @property
    def _height(self) -> float:
        """How far the vehicle is above where it would rest on the ground or a landing roof, m."""
        return self._position[2] - float(self._readings["surface"]) - self._aircraft.airframe.rest_height

    def _for(self, seconds: float, setpoints: Setpoints) -> Setpoints:
        """Yield endless setpoints for a time, s, as a hold."""
        self.is_holding = True
        while seconds > self._period / 2:
            yield next(setpoints)
            seconds -= self._period
