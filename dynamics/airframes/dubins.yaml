# The kinematic aircraft of Fernandez (2014), with wind, climb and a battery. It is sized like the Aerosonde.
version: 1
kind: dubins
mass: 11.0
span: 2.9
rest_height: 0.15
least_radius: 55
power: {parasite: 0.015, induced: 0.0665, efficiency: 0.67, avionics: 10}
battery:
  cells: 12
  open_circuit: [[0, 3.3], [0.04, 3.5], [0.08, 3.63], [0.16, 3.69], [0.3, 3.745], [0.44, 3.78], [0.56, 3.82],
                 [0.68, 3.9], [0.8, 3.99], [0.92, 4.1], [1, 4.2]]
  resistance: 0.08
limits: {least_speed: 17, speed: 32, climb: 4, tilt_degrees: 50, pitch_degrees: 25, yaw_rate: 0.8, roll_rate: 1.3}
envelope: {least_airspeed: 20, airspeed: 29, acceleration: 0.6, climb: 2.5, descent: 1.8, bank_degrees: 30, roll_rate: 0.8}
gains: {velocity: 0.6, attitude: 4, rate: 12}
defaults: {capacity: 1.0, cruise_altitude: 100, cruise_speed: 25, battery_wh: 160, clearance: 20}
