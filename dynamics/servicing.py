"""What the crew does to a vehicle: loading, unloading, and swapping its battery."""

from skyhaul.dynamics.battery import CURVE_POINTS
from skyhaul.dynamics.kernel import Record, lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams


@lean_kernel
def set_payload(state: TrueState, payload: float) -> None:
    """Set the mass of the vehicle's payload, kg."""
    state.mass = state.mass - state.payload + payload
    state.payload = payload


@lean_kernel
def swap_battery(params: VehicleParams, state: TrueState, sensors: Record) -> None:
    """Replace the battery by a full and rested one of the same capacity, and set the gauge to full."""
    state.soc = sensors.gauge = 1.0
    state.slow_current = state.mean_square_current = state.current = 0.0
    state.voltage = params.open_circuit[CURVE_POINTS - 1]
