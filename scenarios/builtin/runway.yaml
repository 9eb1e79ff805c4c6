# A catapult launch, a drop from the air, and a belly landing into the wind.
version: 1
name: runway
world:
  bounds: [-1600, -1200, 1600, 1400]
  obstacles:
    - {polygon: [[-200, 100], [300, 100], [300, 450], [-200, 450]], height: 150}
    - {polygon: [[-60, -560], [20, -560], [20, -520], [-60, -520]], height: 12}
  wind: {velocity: [-4, 1], turbulence: light}
places:
  airfield: {at: [0, -600], radius: 250, runway: [[-120, -620], [120, -620]]}
  lake: {at: [1000, 700], radius: 250, supplies: [water]}
  fire: {at: [-900, 800], radius: 250}
vehicles:
  - {name: wing0, model: aerosonde, start: airfield, end: airfield}
tasks:
  - {name: douse, type: drop, resource: water, to: fire, mass: 1, service_seconds: 10}
