# A hobby flying wing of foam, with elevons and no rudder. It stalls at about 8.5 m/s. Every figure is an estimate.
version: 1
kind: wing
mass: 1.1
inertia: [0.075, 0.02, 0.094, 0]
span: 1.3
rest_height: 0.05
aerodynamics:
  area: 0.32
  chord: 0.25
  lift: {zero: 0.08, alpha: 3.9, q: 3.5, elevator: 0.27}
  drag: {zero: 0.028}
  quadratic_drag: {lift: 0.075, beta: 0.15, elevator: 0.06}
  pitch: {zero: 0.02, alpha: -0.42, q: -1.4, elevator: -0.26}
  side: {beta: -0.22, p: -0.12, r: 0.08, aileron: 0.04}
  roll: {beta: -0.08, p: -0.4, r: 0.06, aileron: 0.13}
  yaw: {beta: 0.03, p: 0.004, r: -0.07, aileron: -0.003}
  stall: {alpha: 0.26, sharpness: 50}
controls: {deflection_degrees: 30, lag_seconds: 0.03}
propulsion:
  rpm_per_volt: 1250
  resistance: 0.09
  idle_current: 0.6
  diameter: 0.203
  thrust: [0.1, -0.06, -0.11]
  torque: [0.006, 0.005, -0.0166]
power: {efficiency: 0.95, avionics: 3}
battery:
  cells: 3
  open_circuit: [[0, 3.3], [0.08, 3.63], [0.44, 3.78], [0.68, 3.9], [1, 4.2]]
  resistance: 0.035
limits: {least_speed: 9.5, speed: 22, climb: 3.5, tilt_degrees: 45, pitch_degrees: 25, yaw_rate: 1.0, roll_rate: 1.5}
envelope: {least_airspeed: 11, airspeed: 18, acceleration: 0.6, climb: 2, descent: 1.2, bank_degrees: 30, roll_rate: 0.8}
gains: {velocity: 0.6, attitude: 4, rate: 12}
defaults: {capacity: 0.15, cruise_altitude: 40, cruise_speed: 14, battery_wh: 33, clearance: 10}
