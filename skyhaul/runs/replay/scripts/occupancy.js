// An occupancy grid over a view, which says where a name may not go. A box is [left, top, right, bottom] in pixels.

const CELL = 2;  // pixels

/** Return the shares of the way from `start` to `end` between which a segment is in a box, or null (Liang-Barsky). */
function clipSegment(start, end, box) {
  let enters = 0;
  let leaves = 1;
  for (let axis = 0; axis < 2; axis++) {
    const change = end[axis] - start[axis] || 1e-9;
    const atLow = (box[axis] - start[axis]) / change;
    const atHigh = (box[axis + 2] - start[axis]) / change;
    enters = Math.max(enters, Math.min(atLow, atHigh));
    leaves = Math.min(leaves, Math.max(atLow, atHigh));
  }
  return enters <= leaves ? [enters, leaves] : null;
}

class OccupancyGrid {
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.columns = Math.ceil(width / CELL) + 1;
    this.rows = Math.ceil(height / CELL) + 1;
    this.cells = new Uint8Array(this.columns * this.rows);
  }

  copy() {
    const copy = new OccupancyGrid(this.width, this.height);
    copy.cells.set(this.cells);
    return copy;
  }

  /** Return whether a box lies inside the view and touches nothing that is blocked. */
  isFree([left, top, right, bottom]) {
    if (left < 0 || top < 0 || right > this.width || bottom > this.height) return false;
    for (let row = Math.floor(top / CELL); row * CELL <= bottom; row++) {
      for (let column = Math.floor(left / CELL); column * CELL <= right; column++) {
        if (this.cells[row * this.columns + column]) return false;
      }
    }
    return true;
  }

  blockBox(left, top, right, bottom) {
    const first = Math.max(Math.floor(left / CELL), 0);
    const last = Math.min(Math.floor(right / CELL), this.columns - 1);
    const lastRow = Math.min(Math.floor(bottom / CELL), this.rows - 1);
    for (let row = Math.max(Math.floor(top / CELL), 0); row <= lastRow; row++) {
      for (let column = first; column <= last; column++) this.cells[row * this.columns + column] = 1;
    }
  }

  blockAround([x, y], radius) {
    this.blockBox(x - radius, y - radius, x + radius, y + radius);
  }

  /** Block everything within `radius` of a line through these points. */
  blockLine(line, radius) {
    const reach = [-radius, -radius, this.width + radius, this.height + radius];
    const padded = radius + 1;  // covers the gaps between the squares that are stamped along the line
    for (let index = 1; index < line.length; index++) {
      const start = line[index - 1];
      const end = line[index];
      const inside = clipSegment(start, end, reach);
      if (!inside) continue;
      const dx = end[0] - start[0];
      const dy = end[1] - start[1];
      const steps = Math.ceil((Math.hypot(dx, dy) * (inside[1] - inside[0])) / CELL) || 1;
      for (let step = index === 1 || inside[0] > 0 ? 0 : 1; step <= steps; step++) {
        const share = inside[0] + ((inside[1] - inside[0]) * step) / steps;
        const x = start[0] + share * dx;
        const y = start[1] + share * dy;
        this.blockBox(x - padded, y - padded, x + padded, y + padded);
      }
    }
  }

  /** Block the inside of a polygon, and everything within `radius` of its edge. */
  blockPolygon(corners, radius) {
    const ring = [...corners, corners[0]];
    this.blockLine(ring, radius);
    const ys = corners.map(corner => corner[1]);
    const bottom = Math.min(largest(ys), this.height);
    for (let y = Math.max(smallest(ys), 0); y <= bottom; y += CELL) {
      const crossings = [];
      for (let index = 1; index < ring.length; index++) {
        const [x0, y0] = ring[index - 1];
        const [x1, y1] = ring[index];
        if (y0 <= y !== y1 <= y) crossings.push(x0 + ((y - y0) * (x1 - x0)) / (y1 - y0));
      }
      crossings.sort((first, second) => first - second);
      for (const [left, right] of points(crossings, 2)) this.blockBox(left, y, right, y);
    }
  }
}
