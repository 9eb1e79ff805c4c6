# The run of T. Leaute, "Tactic-Guided Cooperative Path Planner", MIT, 2004. The paper gives its activities and times
# but no coordinates, so the map is ours. The planner finds the water and the fuel by itself.
version: 1
name: firefighting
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
vehicles:
  - {name: tanker, model: aerosonde, start: base, end: base, battery_wh: 100, charge: 0.9}
tasks:
  - {name: douse-south, type: drop, resource: water, to: south-fire, mass: 1, service_seconds: 30}
  - {name: douse-north, type: drop, resource: water, to: north-fire, mass: 1, service_seconds: 30}
tactic:
  sequence: [douse-south, douse-north]
  within: [30, 1800]
