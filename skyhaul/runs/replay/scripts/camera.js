// A perspective camera that orbits a target. Angles are in radians, and z is up.

const FIELD_OF_VIEW = 0.5;  // over the shorter side of the picture
const NEAR_PLANE = 0.02;  // as a share of the distance to the target

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const subtract = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

class Camera {
  /**
   * `azimuth` is the direction from the target to the eye, to the left of east, and `elevation` is that above the
   * horizon. `width` and `height` are the picture's, in pixels. Heights in the world are multiplied by `exaggeration`.
   */
  constructor({target, distance, azimuth, elevation, width, height, exaggeration}) {
    Object.assign(this, {distance, width, height});
    const level = Math.cos(elevation);
    const back = [level * Math.cos(azimuth), level * Math.sin(azimuth), Math.sin(elevation)];
    const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
    // Each row gives a coordinate in the camera's frame from x, y, z and 1.
    const row = ([x, y, z], offset) => {
      const axis = [x, y, z * exaggeration];
      return [...axis, offset - dot(axis, target)];
    };
    this.eye = target.map((part, axis) => part + (distance * back[axis]) / (axis === 2 ? exaggeration : 1));
    this.rows = [row(right, 0), row(cross(back, right), 0), row(back.map(part => -part), distance)];
    this.focalLength = Math.min(width, height) / 2 / Math.tan(FIELD_OF_VIEW / 2);  // pixels
    this.near = NEAR_PLANE * distance;
    this.far = 2 * distance + 4 * worldSize + (terrain ? exaggeration * (terrain.high - terrain.low) : 0);
  }

  /** The matrix from the world to WebGL's clip space, column by column. */
  get matrix() {
    const [right, up, depth] = this.rows;
    const slope = (this.far + this.near) / (this.far - this.near);
    return [0, 1, 2, 3].flatMap(column => [
      (right[column] * 2 * this.focalLength) / this.width,
      (up[column] * 2 * this.focalLength) / this.height,
      slope * depth[column] - (column === 3 ? (slope + 1) * this.near : 0),
      depth[column],
    ]);
  }

  /** Return how far a point is right of the eye, above it and ahead of it. A point with no z is on the ground. */
  toCameraFrame([x, y, z = groundAt(x, y)]) {
    return this.rows.map(row => row[0] * x + row[1] * y + row[2] * z + row[3]);
  }

  toPixels([right, up, depth]) {
    return [this.width / 2 + (this.focalLength * right) / depth, this.height / 2 - (this.focalLength * up) / depth];
  }

  /** Return a point's place in the picture, in pixels, or null if it is behind the camera. */
  project(point) {
    const local = this.toCameraFrame(point);
    return local[2] < this.near ? null : this.toPixels(local);
  }

  /** Return the part of a line that is ahead of the camera, in pixels. */
  projectLine(line) {
    const projected = [];
    let previous = null;
    for (const point of line) {
      const local = this.toCameraFrame(point);
      if (previous && previous[2] < this.near !== local[2] < this.near) {
        const share = (this.near - previous[2]) / (local[2] - previous[2]);
        projected.push(this.toPixels(previous.map((part, axis) => part + share * (local[axis] - part))));
      }
      if (local[2] >= this.near) projected.push(this.toPixels(local));
      previous = local;
    }
    return projected;
  }

  /** Return the length in metres that one pixel covers at a point. */
  metresPerPixel(point) {
    return this.toCameraFrame(point)[2] / this.focalLength;
  }
}
