# Eight multirotors at one altitude swap sides of a circle. Their straight paths all meet at its centre.
version: 1
name: crossing
world:
  bounds: [-240, -240, 240, 240]
  separation: 5
places:
  east: {at: [200, 0], radius: 2}
  north-east: {at: [141.4, 141.4], radius: 2}
  north: {at: [0, 200], radius: 2}
  north-west: {at: [-141.4, 141.4], radius: 2}
  west: {at: [-200, 0], radius: 2}
  south-west: {at: [-141.4, -141.4], radius: 2}
  south: {at: [0, -200], radius: 2}
  south-east: {at: [141.4, -141.4], radius: 2}
vehicles:
  - {name: q0, model: m100, start: east, end: west, cruise_altitude: 25}
  - {name: q1, model: m100, start: north-east, end: south-west, cruise_altitude: 25}
  - {name: q2, model: m100, start: north, end: south, cruise_altitude: 25}
  - {name: q3, model: m100, start: north-west, end: south-east, cruise_altitude: 25}
  - {name: q4, model: m100, start: west, end: east, cruise_altitude: 25}
  - {name: q5, model: m100, start: south-west, end: north-east, cruise_altitude: 25}
  - {name: q6, model: m100, start: south, end: north, cruise_altitude: 25}
  - {name: q7, model: m100, start: south-east, end: north-west, cruise_altitude: 25}
