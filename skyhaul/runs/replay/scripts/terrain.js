// The ground: its height anywhere, its colours and its contours. Without terrain it is level, at z = 0.

const MAX_CONTOURS = 18;  // levels in view
const MAX_CONTOUR_SEGMENTS = 14000;  // in view, beyond which the contours are spaced more widely
const MAX_LINE_PIECES = 64;  // into which a straight line on the ground is cut

const rgb = colour => [1, 3, 5].map(start => parseInt(colour.slice(start, start + 2), 16) / 255);
const mixed = (first, second, share) => first.map((part, index) => part + share * (second[index] - part));

/** Return the index of the cell between two of some rising `lines` that holds a value, or else of the nearest cell. */
function cellOf(lines, value) {
  let low = 0;
  let high = lines.length - 2;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (lines[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

class Terrain {
  constructor({xs, ys, low, step, heights, style}) {
    Object.assign(this, {xs, ys, low, style});
    const bytes = atob(heights);
    const number = index => bytes.charCodeAt(2 * index) + 256 * bytes.charCodeAt(2 * index + 1);
    this.nodes = ys.map((_, row) => xs.map((_, column) => low + step * number(row * xs.length + column)));
    this.high = largest(this.nodes.map(largest));
    this.cell = smallest([xs, ys].map(lines => {
      const middle = Math.floor((lines.length - 1) / 2);
      return lines[middle + 1] - lines[middle];
    }));
    const tints = style.tints.map(rgb);
    this.colours = ys.map((_, row) => xs.map((_, column) => this.nodeColour(row, column, tints)));
  }

  /** Return the tint of a node's height, in the light of its slope. */
  nodeColour(row, column, tints) {
    const {xs, ys, nodes, style} = this;
    const [west, east] = [Math.max(column - 1, 0), Math.min(column + 1, xs.length - 1)];
    const [south, north] = [Math.max(row - 1, 0), Math.min(row + 1, ys.length - 1)];
    const eastward = (style.slopeContrast * (nodes[row][east] - nodes[row][west])) / (xs[east] - xs[west]);
    const northward = (style.slopeContrast * (nodes[north][column] - nodes[south][column])) / (ys[north] - ys[south]);
    const [sunEast, sunNorth, sunUp] = style.sun;
    const facing = Math.max(sunUp - eastward * sunEast - northward * sunNorth, 0) / Math.hypot(1, eastward, northward);
    const light = Math.min(1 + style.shadeShare * (facing / sunUp - 1), 1.06);
    const share = (nodes[row][column] - this.low) / Math.max(this.high - this.low, style.minTintedRise);
    const index = Math.min(Math.floor(share * (tints.length - 1)), tints.length - 2);
    return mixed(tints[index], tints[index + 1], share * (tints.length - 1) - index).map(part => part * light);
  }

  /** Interpolate at a point between the values that a function gives for the row and the column of each node. */
  interpolate(x, y, valueOf) {
    const {xs, ys} = this;
    const [row, column] = [cellOf(ys, y), cellOf(xs, x)];
    const east = clamp((x - xs[column]) / (xs[column + 1] - xs[column]), 0, 1);
    const north = clamp((y - ys[row]) / (ys[row + 1] - ys[row]), 0, 1);
    const along = line => (1 - east) * valueOf(line, column) + east * valueOf(line, column + 1);
    return (1 - north) * along(row) + north * along(row + 1);
  }

  /** Return a canvas of so many pixels with the shaded relief of a box, which is west, south, east and north. */
  picture([west, south, east, north], width, height) {
    const image = new ImageData(width, height);
    for (let pixel = 0; pixel < width * height; pixel++) {
      const x = west + (((pixel % width) + 0.5) / width) * (east - west);
      const y = north - ((Math.floor(pixel / width) + 0.5) / height) * (north - south);
      for (let part = 0; part < 3; part++) {
        image.data[4 * pixel + part] = 255 * this.interpolate(x, y, (row, column) => this.colours[row][column][part]);
      }
      image.data[4 * pixel + 3] = 255;
    }
    const canvas = html("canvas", {width, height});
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  /**
   * Return the contours in a box, at round altitudes, and the `interval` between them.
   *
   * Each of the `segments` has its `altitude`, whether it `isBold`, and its two `ends` as x, y and z.
   */
  contours([west, south, east, north]) {
    const {xs, ys, nodes} = this;
    const cells = [];
    for (let row = cellOf(ys, south); row <= cellOf(ys, north); row++) {
      for (let column = cellOf(xs, west); column <= cellOf(xs, east); column++) {
        const corners = [[row, column], [row, column + 1], [row + 1, column + 1], [row + 1, column]]
          .map(([j, i]) => [xs[i], ys[j], nodes[j][i]]);
        const altitudes = corners.map(corner => corner[2] + world.datum);
        cells.push({corners, low: smallest(altitudes), high: largest(altitudes)});
      }
    }
    const rise = largest(cells.map(cell => cell.high)) - smallest(cells.map(cell => cell.low));
    const crossed = sum(cells.map(cell => cell.high - cell.low));
    const interval = roundStep(Math.max(rise / MAX_CONTOURS, crossed / MAX_CONTOUR_SEGMENTS, 0.1));
    const segments = cells.flatMap(({corners, low, high}) => multiples(interval, low, high).flatMap(altitude => {
      const isBold = Math.round(altitude / interval) % 2 === 0;
      return crossings(corners, altitude - world.datum).map(ends => ({altitude, isBold, ends}));
    }));
    return {interval, segments};
  }
}

/** Return the pairs of points at which the level z enters and leaves a cell with these corners: marching squares. */
function crossings(corners, z) {
  const found = corners.flatMap((start, index) => {
    const end = corners[(index + 1) % 4];
    return start[2] > z === end[2] > z ? [] : [mixed(start, end, (z - start[2]) / (end[2] - start[2]))];
  });
  return [found.slice(0, 2), found.slice(2)].filter(pair => pair.length);
}

const terrain = world.terrain ? new Terrain(world.terrain) : null;
const groundAt = (x, y) => (terrain ? terrain.interpolate(x, y, (row, column) => terrain.nodes[row][column]) : 0);

/** Return a line of x and y as it lies on the ground, with as many more points as it needs to follow the terrain. */
function draped(line) {
  const fine = line.flatMap((end, index) => {
    if (!terrain || !index) return [end];
    const start = line[index - 1];
    const count = clamp(Math.ceil(Math.hypot(end[0] - start[0], end[1] - start[1]) / terrain.cell), 1, MAX_LINE_PIECES);
    return Array.from({length: count}, (_, piece) => mixed(start, end, (piece + 1) / count));
  });
  return fine.map(([x, y]) => [x, y, groundAt(x, y)]);
}

/** Return a function that gives z of what a place lies on, at any x and y. */
const floorOf = place => (place.roof === null ? groundAt : () => place.roof);

for (const place of world.places) {
  const ring = [...place.outline, place.outline[0]];
  place.rim = place.roof === null ? draped(ring) : ring.map(corner => [...corner, place.roof]);
  place.middle = [...place.centre, floorOf(place)(...place.centre)];
}
