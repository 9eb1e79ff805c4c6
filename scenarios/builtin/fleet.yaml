# Three multirotors and a wing share ten tasks and a charger with one slot. One fails, and a task arrives late.
version: 1
name: fleet
world:
  bounds: [-700, -700, 700, 700]
  obstacles:
    - {polygon: [[-260, -140], [-180, -140], [-180, 20], [-260, 20]], height: 50}
    - {polygon: [[-60, -330], [40, -330], [40, -250], [-60, -250]], height: 45}
    - {polygon: [[-40, -90], [50, -120], [80, -30], [-10, 0]], height: 60}
    - {polygon: [[-380, 90], [-300, 90], [-300, 150], [-380, 150]], height: 12}
    - {polygon: [[170, -230], [260, -230], [215, -150]]}
  wind: {velocity: [1.5, 0]}
places:
  depot: {at: [-380, -330], radius: 14, charger: {swap_seconds: 40, slots: 1}}
  clinic: {at: [-120, -190], radius: 12, charger: {power: 500, slots: 1}}
  bakery: {at: [-400, -20], radius: 12}
  school: {at: [-130, 110], radius: 12}
  harbour: {at: [150, -360], radius: 12}
  market: {at: [150, -60], radius: 12}
  airfield: {at: [-380, 420], radius: 170}
  forest: {at: [400, 380], radius: 170}
  coast: {at: [560, -380], radius: 40}
vehicles:
  - {name: red, model: m100, start: depot, end: depot, charge: 0.55}
  - {name: blue, model: m100, start: depot, end: depot, charge: 0.45}
  - {name: green, model: m100, start: depot, end: depot, charge: 0.7}
  - {name: scout, model: aerosonde, start: airfield, end: airfield}
tasks:
  - {name: bread, type: delivery, from: bakery, to: school, mass: 0.5, service_seconds: 5}
  - {name: rolls, type: delivery, from: bakery, to: market, mass: 0.25, service_seconds: 5}
  - {name: fish, type: delivery, from: harbour, to: market, mass: 0.5, service_seconds: 5}
  - {name: samples, type: delivery, from: school, to: clinic, mass: 0.2, service_seconds: 5}
  - {name: pills, type: delivery, from: clinic, to: harbour, mass: 0.2, service_seconds: 5}
  - {name: post, type: delivery, from: depot, to: school, mass: 0.25, service_seconds: 5}
  - {name: keys, type: delivery, from: market, to: depot, mass: 0.1, service_seconds: 5}
  - {name: roof, type: visit, place: harbour, service_seconds: 15}
  - {name: smoke, type: visit, place: forest, service_seconds: 90}
  - {name: tide, type: visit, place: coast}
surprises:
  - {type: task, at: 60, task: {name: blood, type: delivery, from: clinic, to: school, mass: 0.2, service_seconds: 5}}
  - {type: vehicle_failure, at: 130, vehicle: green}
