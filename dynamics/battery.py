"""The battery as an equivalent circuit.

A pack is an open-circuit voltage behind a resistance and one resistor-capacitor pair. The voltage is read at the
charge of the electrodes' surface, which runs ahead of the mean charge under load and recovers at rest. Current warms
the pack, which lowers its resistances. Current is positive when discharging. The state of charge counts coulombs.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from skyhaul.dynamics.kernel import Array, Record, kernel, lean_kernel
from skyhaul.dynamics.vectors import clip, lag
from skyhaul.scenarios.sections import NonNegative, Positive, Section, refuse

CURVE_POINTS = 101
COOLING_SECONDS = 900.0
CHARGER_OVERVOLTAGE = 1.01  # of the full pack's voltage; what lets the taper end in finite time

PACK_FIELDS = {
    "open_circuit": CURVE_POINTS,  # V at evenly spaced states of charge
    "resistance": 1,  # ohm
    "slow_resistance": 1,  # ohm
    "slow_seconds": 1,
    "diffusion_seconds": 1,  # the surface is this many seconds of discharge ahead of the mean
    "warming": 1,  # conductance gained for each A^2 of recent current
}
CHARGE_FIELDS = {
    "coulombs": 1,  # true capacity
    "soc": 1,
    "slow_current": 1,  # A through the resistor of the pair
    "heat": 1,  # the squared current, averaged over COOLING_SECONDS
    "voltage": 1,
    "current": 1,
    "charger": 1,  # W on offer; a charger also carries the load
    "joules": 1,  # delivered at the terminals so far
}


class Battery(Section):
    """A pack of `cells` in series. Voltages are a cell's, resistances the whole pack's."""

    cells: Annotated[int, Field(ge=1, le=100)]
    nominal_voltage: Positive = 3.7
    open_circuit: Annotated[tuple[tuple[float, Positive], ...], Field(min_length=2)]  # state of charge, volts
    resistance: Positive
    slow_resistance: NonNegative = 0.0
    slow_seconds: Positive = 30.0
    diffusion_seconds: NonNegative = 0.0
    warming: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        curve = np.array(self.open_circuit)
        if curve[0, 0] != 0 or curve[-1, 0] != 1 or (np.diff(curve, axis=0) < 0).any():
            raise refuse("open_circuit", "must rise from a state of charge of 0 to 1; list [soc, volts] in order")
        return self

    def coulombs(self, rated_wh: float) -> float:
        return 3600 * rated_wh / (self.cells * self.nominal_voltage)

    def param_values(self) -> dict[str, Any]:
        """Return the values of the `PACK_FIELDS`."""
        soc, volts = np.transpose(self.open_circuit)
        curve = self.cells * np.interp(np.linspace(0, 1, CURVE_POINTS), soc, volts)
        return self.model_dump(include=set(PACK_FIELDS)) | {"open_circuit": curve}


@lean_kernel
def open_circuit_voltage(pack: Record, soc: float) -> float:
    position = clip(soc, 0.0, 1.0) * (CURVE_POINTS - 1)
    index = min(int(position), CURVE_POINTS - 2)
    low = pack.open_circuit[index]
    return low + (position - index) * (pack.open_circuit[index + 1] - low)


@lean_kernel
def _source(pack: Record, state: Record) -> tuple[float, float]:
    """The voltage and the resistance that a load sees at this moment."""
    warm = 1.0 / (1.0 + pack.warming * state.heat)
    surface = state.soc - pack.diffusion_seconds * state.slow_current / state.coulombs
    return open_circuit_voltage(
        pack, surface
    ) - warm * pack.slow_resistance * state.slow_current, warm * pack.resistance


@lean_kernel
def current_for(power: float, volts: float, resistance: float) -> float:
    """The current at which a source behind a resistance gives `power`, or the most that it can."""
    return (volts - math.sqrt(max(volts * volts - 4 * resistance * power, 0.0))) / (2 * resistance)


@lean_kernel
def _pass(pack: Record, state: Record, source: tuple[float, float], current: float, seconds: float) -> None:
    state.current = current
    state.voltage = source[0] - source[1] * current
    state.heat += (current * current - state.heat) * min(seconds * (1 / COOLING_SECONDS), 1.0)
    state.slow_current += (current - state.slow_current) * lag(seconds, pack.slow_seconds)
    state.soc = clip(state.soc - current * seconds / state.coulombs, 0.0, 1.0)
    state.joules += max(state.voltage * current, 0.0) * seconds


@lean_kernel
def draw_power(pack: Record, state: Record, power: float, seconds: float) -> None:
    """Discharge at `power` watts. An empty pack cuts out, and its terminals read zero."""
    source = _source(pack, state)
    if state.charger > 0.0:
        _pass(pack, state, source, -charging_current(pack, state.soc, state.charger) * (state.soc < 1.0), seconds)
    elif state.soc <= 0.0:
        state.voltage = state.current = 0.0
    else:
        _pass(pack, state, source, current_for(power, source[0], source[1]), seconds)


@lean_kernel
def charging_current(pack: Record, soc: float, power: float) -> float:
    """Amperes into the pack: constant power, then constant voltage."""
    volts, resistance = open_circuit_voltage(pack, soc), pack.resistance + pack.slow_resistance
    taper = (CHARGER_OVERVOLTAGE * pack.open_circuit[CURVE_POINTS - 1] - volts) / resistance
    return min(-current_for(-power, volts, resistance), taper)


@kernel
def replay(param_rows: Array, states: Array, currents: Array, durations: Array) -> tuple[Array, Array]:
    """The voltage and the state of charge as each current of a log begins."""
    volts, soc = np.empty(len(currents)), np.empty(len(currents))
    for index in range(len(currents)):
        soc[index] = states[0].soc
        _pass(param_rows[0], states[0], _source(param_rows[0], states[0]), currents[index], durations[index])
        volts[index] = states[0].voltage
    return volts, soc
