# The Aerosonde of Beard and McLain, Small Unmanned Aircraft, with the figures of their companion simulator (2025).
# Its source gives no battery, control lag or limits: those are estimates.
version: 1
kind: wing
mass: 11.0
inertia: [0.8244, 1.135, 1.759, 0.1204]
span: 2.8956
rest_height: 0.15
air_density: 1.2682
aerodynamics:
  area: 0.55
  chord: 0.18994
  lift: {zero: 0.23, alpha: 5.61, q: 7.95, elevator: 0.13}
  drag: {zero: 0.043, elevator: 0.0135}
  quadratic_drag: {lift: 0.02320027706739877}  # 1 / (pi e AR), with e = 0.9
  pitch: {zero: 0.0135, alpha: -2.74, q: -38.21, elevator: -0.99}
  side: {beta: -0.98, aileron: 0.075, rudder: 0.19}
  roll: {beta: -0.13, p: -0.51, r: 0.25, aileron: 0.17, rudder: 0.0024}
  yaw: {beta: 0.073, p: 0.069, r: -0.095, aileron: -0.011, rudder: -0.069}
  stall: {alpha: 0.47, sharpness: 50}
controls: {deflection_degrees: 40, lag_seconds: 0.03}
propulsion:
  rpm_per_volt: 145
  resistance: 0.042
  idle_current: 1.5
  diameter: 0.508
  thrust: [0.09357, -0.06044, -0.1079]
  torque: [0.00523, 0.00497, -0.01664]
power: {efficiency: 0.97, avionics: 10}  # the efficiency is the speed controller's
battery:
  cells: 12
  open_circuit: [[0, 3.3], [0.04, 3.5], [0.08, 3.63], [0.16, 3.69], [0.3, 3.745], [0.44, 3.78], [0.56, 3.82],
                 [0.68, 3.9], [0.8, 3.99], [0.92, 4.1], [1, 4.2]]
  resistance: 0.08
limits: {least_speed: 17, speed: 32, climb: 4, tilt_degrees: 50, pitch_degrees: 25, yaw_rate: 0.8, roll_rate: 1.3}
envelope: {least_airspeed: 20, airspeed: 29, acceleration: 0.6, climb: 2.5, descent: 1.8, bank_degrees: 30, roll_rate: 0.8}
gains: {velocity: 0.6, attitude: 4, rate: 12}
defaults: {capacity: 1.0, cruise_altitude: 100, cruise_speed: 25, battery_wh: 160, clearance: 20}
