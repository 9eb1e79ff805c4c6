# A made-up cargo octocopter of 14 kg, for tests with a large aircraft. No value is measured.
version: 1
kind: multirotor
mass: 14
inertia: [1.1, 1.1, 2.0]
rest_height: 0.45
drag_area: [0.25, 0.3]
rotors:
  count: 8
  arm: 0.7
  radius: 0.24
  thrust_coefficient: 1.6e-4
  torque_coefficient: 4.0e-6
  lag_seconds: 0.06
  speed_per_volt: 12.5
  max_speed: 560
  drag: [1.2e-4, 1.2e-4]
power: {induced_factor: 1.15, profile_coefficient: 1.3e-6, profile_growth: 4.65, efficiency: 0.82, avionics: 25}
battery:
  cells: 12
  open_circuit: [[0, 3.3], [0.08, 3.63], [0.3, 3.745], [0.56, 3.82], [0.8, 3.99], [1, 4.2]]
  resistance: 0.05
limits: {speed: 24, climb: 4, tilt_degrees: 30, yaw_rate: 1.2}
envelope: {airspeed: 16, acceleration: 2, climb: 2.5, descent: 2}
gains: {velocity: 2, attitude: 6, rate: 16}
defaults: {capacity: 6, cruise_altitude: 30, cruise_speed: 10, battery_wh: 700, clearance: 4}
