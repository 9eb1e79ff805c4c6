# Bitcraze Crazyflie 2. Mass, inertia, arm and rotor drag are Forster's (ETH Zurich, 2015), as gym-pybullet-drones
# quotes them. Values marked "fitted" come from benchmarks/calibrate.py on Bitcraze's thrust-stand table of 2015.
version: 1
kind: multirotor
mass: 0.027
inertia: [1.4e-5, 1.4e-5, 2.17e-5]
rest_height: 0.015
drag_area: [0.001, 0.002]  # estimated
rotors:
  count: 4
  arm: 0.0397
  radius: 0.0231
  thrust_coefficient: 2.218e-8  # fitted
  torque_coefficient: 1.323e-10  # 0.005964552 m times the thrust, the ratio in Bitcraze's firmware
  lag_seconds: 0.072  # as RotorPy quotes it, whose sources include Eschmann, Albani and Loianno (arXiv:2404.07837)
  speed_per_volt: 800  # the table's 23,882 rpm at 93.75% of 3.3 V
  max_speed: 2600
  drag: [9.18e-7, 1.03e-6]
power:
  induced_factor: 1.15  # estimated
  profile_coefficient: 1.0e-11  # estimated
  profile_growth: 4.65
  efficiency: 0.364  # fitted
  avionics: 3.21  # fitted; it takes in the losses of the brushed motors that do not grow with thrust
battery:
  cells: 1
  open_circuit: [[0, 3.3], [0.04, 3.5], [0.08, 3.63], [0.16, 3.69], [0.3, 3.745], [0.44, 3.78], [0.56, 3.82],
                 [0.68, 3.9], [0.8, 3.99], [0.92, 4.1], [1, 4.2]]
  resistance: 0.16  # the sag in the same table
limits: {speed: 5, climb: 2, tilt_degrees: 35, yaw_rate: 3}
envelope: {airspeed: 3, acceleration: 1.5, climb: 1, descent: 0.8}
gains: {velocity: 2, attitude: 5, rate: 16}
defaults: {capacity: 0.005, cruise_altitude: 2, cruise_speed: 1.5, battery_wh: 0.925, clearance: 0.5}
