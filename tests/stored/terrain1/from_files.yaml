version: 1
world:
  terrain: {file: [ground.asc], crs: local, height_unit: ft}
  wind: {forecast: reply.json, start: 2024-01-16T12:30Z}
places:
  valley: {at: [0, 0], radius: 10}
vehicles:
  - {name: q, start: valley}
