# Three parcels on an old battery, with the sensors of a real autopilot. As briefed, the round needs no recharge.
# But the pack holds less than its rating and was not quite full, and the gauge, which counts coulombs, shows neither.
version: 1
name: lying-gauge
world:
  bounds: [-300, -220, 300, 220]
  wind: {velocity: [1.5, 0.5]}
  obstacles:
    - {height: 45, polygon: [[-200, -130], [-130, -130], [-130, -30], [-155, -30], [-155, -100], [-200, -100]]}
    - {height: 35, polygon: [[-270, 0], [-205, 0], [-205, 45], [-270, 45]]}
    - {height: 55, polygon: [[-130, 70], [-75, 90], [-100, 165], [-155, 145]]}
    - {height: 40, polygon: [[-70, -190], [-20, -190], [-20, -95], [-70, -95]]}
    - {height: 12, polygon: [[-95, -30], [-45, -30], [-45, 20], [-95, 20]]}
    - {height: 50, polygon: [[40, 70], [130, 70], [130, 150], [105, 150], [105, 95], [40, 95]]}
    - {height: 40, polygon: [[85, -85], [150, -60], [135, -10], [70, -35]]}
    - {height: 35, polygon: [[190, -20], [270, -20], [270, 30], [190, 30]]}
    - {height: 10, polygon: [[130, -190], [180, -190], [180, -140], [130, -140]]}
places:
  depot: {at: [-250, -170], radius: 14}
  pharmacy: {at: [-230, 150], radius: 12}
  bakery: {at: [-10, 170], radius: 12}
  library: {at: [50, -150], radius: 12}
  clinic: {at: [240, 150], radius: 12}
  school: {at: [240, -120], radius: 12}
  station: {at: [10, -10], radius: 12, charger: {swap_seconds: 45}}
vehicles:
  - {name: quad0, model: m100, start: depot, end: depot, charge: 1, reserve: 0.15, sensors: realistic}
tasks:
  - {name: insulin, type: delivery, from: pharmacy, to: clinic, mass: 0.2, service_seconds: 4}
  - {name: bread, type: delivery, from: bakery, to: school, mass: 0.3, service_seconds: 4}
  - {name: atlas, type: delivery, from: library, to: depot, mass: 0.4, service_seconds: 4}
surprises:
  - {type: battery_health, vehicle: quad0, capacity: 0.61}
  - {type: battery_charge, vehicle: quad0, charge: 0.98}
  - {type: airframe, vehicle: quad0, resistance: 1.3}
