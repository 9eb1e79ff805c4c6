// The geometry of the 3D view. A mesh is a flat list of x, y, z, red, green and blue for each triangle's corners.

const SUN = [-0.45, -0.35, 0.82];  // the direction to it
const WHITE = [1, 1, 1];
const MAX_DRAPED_TRIANGLES = 2000;  // into which a shape is cut to follow the terrain

/** Add a convex face to a mesh. Its corners go anticlockwise as seen from outside, and it is darker out of the sun. */
function addFace(mesh, corners, colour) {
  const normal = cross(subtract(corners[1], corners[0]), subtract(corners[2], corners[0]));
  const light = 0.78 + (0.26 * dot(normal, SUN)) / (Math.hypot(...normal) || 1);
  const shaded = colour.map(part => part * light);
  for (let index = 2; index < corners.length; index++) {
    mesh.push(...corners[0], ...shaded, ...corners[index - 1], ...shaded, ...corners[index], ...shaded);
  }
}

/** Add a shape of the page's data, lying level at a height. */
function addLevel(mesh, shape, height, colour) {
  const corners = shape.rings.flat();
  for (const index of shape.triangles) mesh.push(corners[2 * index], corners[2 * index + 1], height, ...colour);
}

/** Add a shape of the page's data, lying on the ground. On terrain its triangles are quartered until they follow it. */
function addDraped(mesh, shape, colour) {
  const corners = points(shape.rings.flat(), 2);
  let triangles = points(shape.triangles.map(index => corners[index]), 3);
  const side = ([a, b, c]) => largest([[a, b], [b, c], [c, a]].map(([p, q]) => Math.hypot(p[0] - q[0], p[1] - q[1])));
  while (terrain && 4 * triangles.length < MAX_DRAPED_TRIANGLES && largest(triangles.map(side)) > 4 * terrain.cell) {
    triangles = triangles.flatMap(([a, b, c]) => {
      const [ab, bc, ca] = [mixed(a, b, 0.5), mixed(b, c, 0.5), mixed(c, a, 0.5)];
      return [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]];
    });
  }
  for (const [x, y] of triangles.flat()) mesh.push(x, y, groundAt(x, y), ...colour);
}

/** Return the mesh of the terrain, with a cut face of this colour down from each of its edges. */
function terrainMesh(edgeColour) {
  const {xs, ys, nodes, colours} = terrain;
  const mesh = [];
  for (let row = 1; row < ys.length; row++) {
    for (let column = 1; column < xs.length; column++) {
      for (const [south, west] of [[1, 1], [1, 0], [0, 0], [1, 1], [0, 0], [0, 1]]) {
        const [j, i] = [row - south, column - west];
        mesh.push(xs[i], ys[j], nodes[j][i], ...colours[j][i]);
      }
    }
  }
  const edge = [
    ...xs.map(x => [x, ys[0]]), ...ys.map(y => [xs.at(-1), y]),
    ...xs.map(x => [x, ys.at(-1)]).reverse(), ...ys.map(y => [xs[0], y]).reverse(),
  ];
  addWalls(mesh, {rings: [edge.flat()]}, () => terrain.low - 0.05 * (terrain.high - terrain.low), groundAt, edgeColour);
  return mesh;
}

/** Add the sides of a shape. `foot` and `top` are functions that give z at each x and y. */
function addWalls(mesh, shape, foot, top, colour) {
  shape.rings.forEach((flat, number) => {
    const ring = points([...flat, flat[0], flat[1]], 2);
    const area = sum(ring.slice(1).map(([x, y], index) => ring[index][0] * y - x * ring[index][1]));
    const isHole = number > 0;
    if (area < 0 !== isHole) ring.reverse();
    for (let index = 1; index < ring.length; index++) {
      const start = ring[index - 1];
      const end = ring[index];
      const corner = (point, level) => [...point, level(...point)];
      addFace(mesh, [corner(start, foot), corner(end, foot), corner(end, top), corner(start, top)], colour);
    }
  });
}

/** Add a box along the x axis, turned by `angle` about the z axis. Its sizes and its centre are [x, y, z]. */
function addBox(mesh, centre, size, colour, angle = 0) {
  const corner = (...signs) => {
    const [x, y, z] = signs.map((sign, axis) => centre[axis] + (sign * size[axis]) / 2);
    return [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle), z];
  };
  const square = [[-1, -1], [1, -1], [1, 1], [-1, 1]];
  addFace(mesh, square.map(signs => corner(...signs, 1)), colour);
  square.forEach((start, index) => {
    const end = square[(index + 1) % 4];
    addFace(mesh, [corner(...start, -1), corner(...end, -1), corner(...end, 1), corner(...start, 1)], colour);
  });
}

function addDisc(mesh, [x, y, z], radius, colour) {
  const angles = multiples(Math.PI / 8, 0, 6.2);
  addFace(mesh, angles.map(angle => [x + radius * Math.cos(angle), y + radius * Math.sin(angle), z]), colour);
}

/** Return a quadrotor of radius 1 that faces along the x axis. */
function multirotorMesh(colour) {
  const mesh = [];
  addBox(mesh, [0, 0, 0], [0.6, 0.4, 0.24], colour);
  addBox(mesh, [0.36, 0, 0], [0.14, 0.2, 0.16], WHITE);
  for (const angle of [1, 3, 5, 7].map(eighths => (eighths * Math.PI) / 4)) {
    const hub = height => [0.66 * Math.cos(angle), 0.66 * Math.sin(angle), height];
    addBox(mesh, [0.35, 0, 0], [0.7, 0.1, 0.08], rgb(INK), angle);
    addDisc(mesh, hub(0.1), 0.33, colour);
    addDisc(mesh, hub(0.12), 0.25, mixed(colour, WHITE, 0.6));
    addDisc(mesh, hub(0.14), 0.06, rgb(INK));
  }
  return mesh;
}

/** Return an aeroplane of radius 1 that faces along the x axis. */
function wingMesh(colour) {
  const mesh = [];
  addBox(mesh, [0.25, 0, 0], [0.8, 0.18, 0.16], colour);
  addBox(mesh, [0.7, 0, 0], [0.12, 0.12, 0.1], WHITE);
  addBox(mesh, [-0.45, 0, 0], [0.7, 0.08, 0.08], colour);
  addBox(mesh, [0.16, 0, 0.09], [0.28, 1.9, 0.04], colour);
  addBox(mesh, [-0.74, 0, 0.04], [0.18, 0.64, 0.03], colour);
  addBox(mesh, [-0.74, 0, 0.17], [0.18, 0.04, 0.28], mixed(colour, WHITE, 0.6));
  return mesh;
}

/**
 * Return the segments of some lines as a flat list, with x, y, z and a measure for both ends of each.
 *
 * The measure is the length along the line, unless `measures` has a value for each point, such as its time.
 */
function lineSegments(lines, measures = null) {
  const segments = [];
  for (const line of lines) {
    let length = 0;
    for (let index = 1; index < line.length; index++) {
      const [start, end] = [line[index - 1], line[index]].map(([x, y, z = 0]) => [x, y, z]);
      segments.push(...start, measures ? measures[index - 1] : length);
      length += Math.hypot(...subtract(end, start));
      segments.push(...end, measures ? measures[index] : length);
    }
  }
  return segments;
}
