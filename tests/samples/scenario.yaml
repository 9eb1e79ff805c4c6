version: 1
name: two-parcels
world:
  bounds: [-400, -400, 400, 400]
  obstacles:
    - {polygon: [[0, 0], [60, 0], [60, 40]], height: 45}
    - {polygon: [[-90, 10], [-40, 10], [-40, 80]]}
  wind: {velocity: [3, 0], turbulence: light}
places:
  depot: {at: [-300, -300], radius: 15, charger: {swap_seconds: 60}}
  pad: {at: [100, 120], radius: 10, charger: {power: 300}}
  café: {polygon: [[200, 200], [230, 200], [230, 240], [200, 240]]}
  lake: {at: [250, -250], radius: 40, supplies: [water]}
vehicles:
  - {name: q0, model: m100, start: depot, end: depot, charge: 0.6}
tasks:
  - {name: parcel, type: delivery, from: café, to: pad, mass: 0.25, window: [0, 900], service_seconds: 2}
  - {name: look, type: visit, place: café, service_seconds: 30}
  - {name: fire, type: drop, resource: water, to: café, mass: 0.5}
surprises:
  - {type: battery_health, vehicle: q0, capacity: 0.7}
  - {type: obstacle, sensed_within: 100, polygon: [[0, -200], [40, -200], [40, -140]]}
tactic: {sequence: [parcel, {task: look, within: [0, 600]}]}
