# Two wings on the map of `firefighting`. Each fire gets a look once the smoke has cleared, one of two patrols is flown,
# and an airspace closes on the way.
version: 1
name: firefighting-team
deadline: 1800
world:
  bounds: [-3500, -3500, 3500, 3500]
  obstacles:
    - {polygon: [[-900, -500], [1500, -500], [1500, 700], [-900, 700]]}
places:
  base: {at: [-2600, -2400], radius: 300}
  south-lake: {at: [-700, -2500], radius: 400, supplies: [water]}
  south-fire: {at: [1900, -1700], radius: 250}
  north-lake: {at: [1700, 2100], radius: 400, supplies: [water]}
  fuel: {at: [-100, 2700], radius: 250, charger: {swap_seconds: 30}}
  north-fire: {at: [-1900, 2200], radius: 250}
  ridge: {at: [2800, 300], radius: 200}
  valley: {at: [-2500, 0], radius: 200}
vehicles:
  - {name: tanker-1, model: aerosonde, start: base, end: base}
  - {name: tanker-2, model: aerosonde, start: base, end: base}
tasks:
  - {name: douse-south, type: drop, resource: water, to: south-fire, mass: 1, service_seconds: 30}
  - {name: douse-north, type: drop, resource: water, to: north-fire, mass: 1, service_seconds: 30}
  - {name: look-south, type: visit, place: south-fire, service_seconds: 15}
  - {name: look-north, type: visit, place: north-fire, service_seconds: 15, vehicles: [tanker-2]}
  - {name: patrol-ridge, type: visit, place: ridge, service_seconds: 20}
  - {name: patrol-valley, type: visit, place: valley, service_seconds: 20}
tactic:
  parallel:
    - sequence: [douse-south, {task: look-south, within: [90, 240]}]
    - sequence: [douse-north, {task: look-north, within: [60, 180]}]
    - choose: [patrol-ridge, patrol-valley]
surprises:
  - {type: obstacle, at: 70, polygon: [[500, -2500], [1000, -2500], [1000, -1800], [500, -1800]]}
