version: 1
kind: wing
mass: 3.364
inertia: [0.72, 0.1702, 0.8808, 0]
span: 2.1
rest_height: 0.08
aerodynamics:
  area: 0.75
  chord: 0.35714
  lift: {zero: 0.086736, alpha: 4.0203, q: 3.87, elevator: 0.27807}
  drag: {zero: 0.0197, alpha: 0.079091}
  quadratic_drag: {alpha: 1.05547, beta: 0.14781, elevator: 0.063347}
  pitch: {zero: 0.02275, alpha: -0.4629, q: -1.3012, elevator: -0.2292}
  side: {beta: -0.22387, p: -0.13736, r: 0.083869, aileron: 0.043276}
  roll: {beta: -0.084896, p: -0.4042, r: 0.055521, aileron: 0.12019}
  yaw: {beta: 0.0283, p: 0.0043655, r: -0.072, aileron: -0.00339}
  stall: {alpha: 0.27, sharpness: 50}
controls: {deflection_degrees: 30, lag_seconds: 0.03}
propulsion:
  rpm_per_volt: 580
  resistance: 0.05
  idle_current: 1.0
  diameter: 0.33
  thrust: [0.09357, -0.06044, -0.1079]
  torque: [0.00523, 0.00497, -0.01664]
power: {efficiency: 0.97, avionics: 5}
battery:
  cells: 4
  open_circuit: [[0, 3.3], [0.08, 3.63], [0.44, 3.78], [0.68, 3.9], [1, 4.2]]
  resistance: 0.02
limits: {least_speed: 12, speed: 25, climb: 3.5, tilt_degrees: 45, pitch_degrees: 25, yaw_rate: 0.8, roll_rate: 1.0}
envelope: {least_airspeed: 14, airspeed: 21, acceleration: 0.5, climb: 2, descent: 1.3, bank_degrees: 25, roll_rate: 0.5}
gains: {velocity: 0.6, attitude: 4, rate: 12}
defaults: {capacity: 0.5, cruise_altitude: 60, cruise_speed: 18, battery_wh: 74, clearance: 20}
