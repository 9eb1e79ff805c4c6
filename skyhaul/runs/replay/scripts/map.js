// The map from above. One canvas holds the ground, which seldom changes, and another the marks and the paths.

const VEHICLE_RADIUS = 9;  // pixels, of a vehicle's mark with its rim; the next three are in pixels too
const MIN_PLACE_RADIUS = 4;
const REPLAN_RADIUS = 9;
const MAP_PADDING = 14;
const MAX_MAP_ZOOM = 200;
const RELIEF_PIXEL = 3;  // the side of each sample of the shaded relief, which the browser smooths
const CONTOUR_LABEL_SPACING = 130;  // pixels: twice this parts the labels of one altitude, and half of it any two
const TICK_FONT = "10px system-ui, sans-serif";

function linePath(lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

function shapePath(shape) {
  return linePath(shape.rings.map(ring => points([...ring, ring[0], ring[1]], 2)));
}

class MapView {
  constructor() {
    this.element = byId("map");
    const [west, south, east, north] = homeArea;
    this.element.style.setProperty("--aspect", clamp((east - west) / (north - south), 0.9, 1.6));
    [this.terrain, this.marks] = this.element.querySelectorAll("canvas");
    this.labels = new Labels(this.element);
    this.shapes = new Map([...world.layers.flatMap(layer => layer.obstacles), ...world.places]
      .map(shape => [shape, shapePath(shape)]));
    this.tracks = fleet.map(vehicle => linePath([vehicle.track]));
    // A replan of a fleet happens at no one point.
    this.replanSpots = fleet.length > 1 ? [] : replans.map(replan => [replan, positionAt(fleet[0], replan.time)]);
    this.reset();
    this.showLegend();
    addGestures(this.element, byId("map-zoom"), "the map", this);
    this.element.addEventListener("pointermove", event => this.nameHoveredPlace(pointIn(this.element, event)));
  }

  reset() {
    this.centre = [(homeArea[0] + homeArea[2]) / 2, (homeArea[1] + homeArea[3]) / 2];
    this.magnification = 1;
  }

  drag(dx, dy) {
    const [west, south, east, north] = world.bounds;
    const scale = this.scale;
    this.centre = [clamp(this.centre[0] - dx / scale, west, east), clamp(this.centre[1] + dy / scale, south, north)];
  }

  zoom(factor, point = [this.width / 2, this.height / 2]) {
    const anchor = this.toWorld(point);
    const wholeWorld = Math.max(homeArea[2] - homeArea[0], homeArea[3] - homeArea[1]) / worldSize;
    this.magnification = clamp(this.magnification * factor, 0.7 * wholeWorld, MAX_MAP_ZOOM);
    const [x, y] = this.toScreen(anchor);
    this.drag(point[0] - x, point[1] - y);
  }

  click(point, target) {
    this.labels.followClicked(target);
  }

  /** Pixels to a metre. */
  get scale() {
    const across = (this.width - 2 * MAP_PADDING) / (homeArea[2] - homeArea[0]);
    const up = (this.height - 2 * MAP_PADDING) / (homeArea[3] - homeArea[1]);
    return this.magnification * Math.min(across, up);
  }

  toScreen([x, y]) {
    const scale = this.scale;
    return [this.width / 2 + scale * (x - this.centre[0]), this.height / 2 - scale * (y - this.centre[1])];
  }

  toWorld([x, y]) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] - (y - this.height / 2) / this.scale];
  }

  draw() {
    this.width = this.element.clientWidth;
    this.height = this.element.clientHeight;
    const standing = timedObstacles.map(obstacle => stands(obstacle, state.time));
    const framing = String([this.width, this.height, devicePixelRatio, this.centre, this.magnification, standing]);
    if (framing !== this.framing) {
      this.framing = framing;
      this.element.classList.toggle("zoomed", this.magnification > 1);
      this.blockMarksAndPaths();
      this.drawTerrain();
    }
    const vehicleMarks = vehiclesAt(state.time).map(vehicle =>
      ({subject: vehicle, centre: this.toScreen(positionAt(vehicle, state.time)), radius: VEHICLE_RADIUS}));
    this.drawMarks(vehicleMarks);
    const unnamed = this.labels.draw(this.grid.copy(), this.placeMarks, vehicleMarks);
    byId("map-hint").textContent = unnamed ? `There is no room to name ${counted(unnamed, "place")}. Zoom in.` : "";
  }

  /** Block all that is drawn at any time, so that the places' names keep still while the replay runs. */
  blockMarksAndPaths() {
    const project = line => line.map(point => this.toScreen(point));
    this.grid = new OccupancyGrid(this.width, this.height);
    this.placeMarks = placesByImportance.map(place => (
      {subject: place, centre: this.toScreen(place.centre), radius: MIN_PLACE_RADIUS, outline: project(place.outline)}
    ));
    for (const {centre, radius, outline} of this.placeMarks) {
      this.grid.blockAround(centre, radius + 1);
      this.grid.blockPolygon(outline, 1);
    }
    for (const path of plannedPaths) this.grid.blockLine(project(path), 2);
    for (const runway of runways) this.grid.blockLine(project(runway), 4);
    for (const vehicle of fleet) this.grid.blockLine(project(vehicle.track), VEHICLE_RADIUS);
    for (const intruder of world.intruders) this.grid.blockLine(project(intruder.path), VEHICLE_RADIUS);
    for (const [, spot] of this.replanSpots) this.grid.blockAround(this.toScreen(spot), REPLAN_RADIUS + 1);
  }

  /** Clear a canvas. Return its context, and functions that make it draw in metres and in pixels. */
  begin(canvas) {
    const ratio = fitCanvas(canvas);
    const context = canvas.getContext("2d");
    const [x, y] = this.toScreen([0, 0]);
    const inPixels = () => context.setTransform(ratio, 0, 0, ratio, 0, 0);
    const inMetres = () => context.setTransform(ratio * this.scale, 0, 0, -ratio * this.scale, ratio * x, ratio * y);
    inPixels();
    context.clearRect(0, 0, this.width, this.height);
    context.lineJoin = "round";
    return {context, inPixels, inMetres};
  }

  /** Stroke a path that is in metres. The `width` and the `dashes` are in pixels. */
  stroke(context, path, colour, width, {opacity = 1, dashes = []} = {}) {
    Object.assign(context, {strokeStyle: colour, lineWidth: width / this.scale, globalAlpha: opacity});
    context.setLineDash(dashes.map(length => length / this.scale));
    context.stroke(path);
    context.setLineDash([]);
    context.globalAlpha = 1;
  }

  drawTerrain() {
    const {context, inPixels, inMetres} = this.begin(this.terrain);
    const [west, south, east, north] = world.bounds;
    const [left, top] = this.toWorld([0, 0]);
    const [right, bottom] = this.toWorld([this.width, this.height]);
    const step = roundStep(70 / this.scale);
    const xs = multiples(step, Math.max(west, left), Math.min(east, right));
    const ys = multiples(step, Math.max(south, bottom), Math.min(north, top));
    inMetres();
    context.fillStyle = "white";
    context.fillRect(west, south, east - west, north - south);
    const lines = [...xs.map(x => [[x, south], [x, north]]), ...ys.map(y => [[west, y], [east, y]])];
    const inView = [Math.max(west, left), Math.max(south, bottom), Math.min(east, right), Math.min(north, top)];
    const contours = terrain ? this.drawRelief(context, inView) : [];
    this.stroke(context, linePath(lines), terrain ? "#ffffff70" : "#e9edf1", 1);
    for (const {colour, obstacles} of world.layers) {
      context.fillStyle = colour;
      for (const obstacle of obstacles) {
        const shape = this.shapes.get(obstacle);
        if (obstacle.during) this.stroke(context, shape, colour, 1, {dashes: [3, 3]});
        context.globalAlpha = 0.6;  // so that the paths stand out, even in a town
        if (stands(obstacle, state.time)) context.fill(shape, "evenodd");
      }
    }
    context.globalAlpha = 1;
    inPixels();
    for (const x of xs) this.drawTick(context, `${x} m`, this.toScreen([x, 0])[0], this.height - 8, 0.5);
    for (const y of ys) this.drawTick(context, `${y} m`, 3, this.toScreen([0, y])[1], 0);
    if (terrain) this.labelContours(context, contours);
  }

  /** Draw the shaded terrain and its contours within a box, and return the segments of the bold ones. */
  drawRelief(context, box) {
    const [west, south, east, north] = box;
    const [width, height] = [east - west, north - south];
    const samples = length => Math.max(Math.ceil((length * this.scale) / RELIEF_PIXEL), 1);
    context.save();
    context.scale(1, -1);
    context.drawImage(terrain.picture(box, samples(width), samples(height)), west, -north, width, height);
    context.restore();
    const {interval, segments} = terrain.contours(box);
    for (const isBold of [false, true]) {
      const path = linePath(segments.filter(each => each.isBold === isBold).map(each => each.ends));
      this.stroke(context, path, terrain.style.contour, isBold ? 0.9 : 0.5, {opacity: 0.7});
    }
    setText(this.contourKey, `contours every ${interval} m${world.datum ? ", above the sea" : ""}`);
    return segments.filter(each => each.isBold);
  }

  /** Write the altitudes of some of these segments of contours, where they cover no path and no place. */
  labelContours(context, segments) {
    const labels = [];
    Object.assign(context, {font: TICK_FONT, textBaseline: "middle", strokeStyle: "#ffffffb0", lineWidth: 2.5});
    context.fillStyle = terrain.style.contourLabel;
    for (const {altitude, ends} of segments) {
      const [x, y] = this.toScreen(ends[0]);
      const isCrowded = labels.some(other =>
        Math.hypot(x - other.x, y - other.y) < CONTOUR_LABEL_SPACING * (other.altitude === altitude ? 2 : 0.5));
      if (isCrowded) continue;
      const half = textWidth(String(altitude), TICK_FONT) / 2;
      if (!this.grid.isFree([x - half - 12, y - 18, x + half + 12, y + 18])) continue;  // which leaves room for names
      this.grid.blockBox(x - half, y - 5, x + half, y + 5);
      labels.push({x, y, altitude});
      context.strokeText(altitude, x - half, y);
      context.fillText(altitude, x - half, y);
    }
  }

  /** Write a coordinate at the map's edge if there is room. The share `align` of the text lies to the left of `x`. */
  drawTick(context, text, x, y, align) {
    const width = textWidth(text, TICK_FONT);
    const left = x - align * width;
    const box = [left - 2, y - 6, left + width + 2, y + 6];
    if (!this.grid.isFree(box)) return;
    this.grid.blockBox(...box);
    context.fillStyle = "#f3f5f8d0";
    context.fillRect(box[0], box[1], width + 4, 12);
    Object.assign(context, {font: TICK_FONT, fillStyle: "#5b6675", textBaseline: "middle"});
    context.fillText(text, left, y);
  }

  drawMarks(vehicleMarks) {
    const {context, inPixels, inMetres} = this.begin(this.marks);
    for (const {subject, centre} of this.placeMarks) drawDisc(context, centre, MIN_PLACE_RADIUS, subject.colour);
    inMetres();
    for (const place of world.places) {
      context.fillStyle = place.colour;
      context.fill(this.shapes.get(place), "evenodd");
    }
    this.stroke(context, linePath(runways), "#30343a", 5);
    this.stroke(context, linePath(world.intruders.map(each => each.path)), ALERT, 1, {dashes: [8, 3, 2, 3]});
    for (const vehicle of drawingOrder()) this.drawPaths(context, vehicle);
    inPixels();
    for (const {subject, centre} of this.placeMarks) if (subject.roof !== null) drawRoofMark(context, centre);
    for (const [replan, spot] of this.replanSpots) {
      if (replan.time <= state.time) drawReplan(context, this.toScreen(spot), replan.number);
    }
    for (const {position, heading} of intrudersAt(state.time)) {
      drawVehicle(context, this.toScreen(position), heading, ALERT);
    }
    for (const {subject, centre} of vehicleMarks) {
      drawVehicle(context, centre, valueAt(subject, "heading", state.time), subject.colour);
    }
  }

  drawPaths(context, vehicle) {
    const opacity = isDimmed(vehicle) ? 0.3 : 1;
    const thickness = isSmallFleet || vehicle === state.followed ? 1 : 0.6;
    const flown = [...vehicle.track.slice(0, rowAt(vehicle, state.time) + 1), positionAt(vehicle, state.time)];
    const planned = routeAt(vehicle, state.time).stops.map(stop => stop.path);
    if (thickness === 1) this.stroke(context, this.tracks[vehicle.index], vehicle.colour, 5, {opacity: 0.14 * opacity});
    this.stroke(context, linePath(planned), vehicle.colour, 1.4 * thickness, {opacity, dashes: [5, 4]});
    this.stroke(context, linePath([flown]), vehicle.colour, 2.6 * thickness, {opacity});
  }

  /** Give the name of the place under the pointer as a tooltip, since its label may have been left out. */
  nameHoveredPlace([x, y]) {
    const hovered = this.placeMarks?.find(mark => {
      const offset = [x - mark.centre[0], y - mark.centre[1]];
      const distance = Math.hypot(...offset) || 1;
      return distance <= reachOf(mark, offset.map(part => part / distance)) + 2;
    });
    this.element.title = hovered?.subject.name ?? "";
  }

  showLegend() {
    const colour = fleet.length > 1 ? INK : fleet[0].colour;
    const roles = new Map(world.places.map(place => [place.role, place.colour]));
    const roofKey = html("li", {}, svg("svg", {}, svg("polygon", {points: "13,1 18,9 8,9", fill: "white", stroke: INK})));
    this.contourKey = html("span");
    fill(byId("map-legend"), {}, [
      lineKey("flown", colour, {"stroke-width": 3}),
      lineKey("flown later", colour, {"stroke-width": 5, opacity: 0.18}),
      lineKey(isPlanned ? "plan in force" : "the file's route", colour, {"stroke-width": 1.4, "stroke-dasharray": "5 3"}),
      world.intruders.length > 0 && lineKey("intruder", ALERT, {"stroke-width": 1, "stroke-dasharray": "8 3 2 3"}),
      runways.length > 0 && lineKey("runway", "#30343a", {"stroke-width": 5}),
      [...roles].map(([role, roleColour]) => areaKey(role, roleColour)),
      world.places.some(place => place.roof !== null) && fill(roofKey, {}, ["on a roof"]),
      world.layers.map(layer => areaKey(layer.name, `${layer.colour}99`)),
      terrain && lineKey(this.contourKey, terrain.style.contour, {"stroke-width": 1}),
    ]);
  }
}

function drawDisc(context, [x, y], radius, colour) {
  context.fillStyle = colour;
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

function drawRoofMark(context, [x, y]) {
  const triangle = linePath([[[x, y - 4.5], [x + 4, y + 2.5], [x - 4, y + 2.5], [x, y - 4.5]]]);
  Object.assign(context, {fillStyle: "white", strokeStyle: INK, lineWidth: 1});
  context.fill(triangle);
  context.stroke(triangle);
}

function drawReplan(context, centre, number) {
  drawDisc(context, centre, REPLAN_RADIUS, INK);
  drawDisc(context, centre, REPLAN_RADIUS - 1, "#ffd43b");
  Object.assign(context, {font: `600 ${TICK_FONT}`, fillStyle: INK, textAlign: "center", textBaseline: "middle"});
  context.fillText(number, centre[0], centre[1] + 1, 2 * REPLAN_RADIUS - 4);
}

/** Draw a disc with an arrow in it. The heading is in degrees to the left of east. */
function drawVehicle(context, centre, heading, colour) {
  drawDisc(context, centre, VEHICLE_RADIUS, "white");
  drawDisc(context, centre, VEHICLE_RADIUS - 1.5, colour);
  context.save();
  context.translate(...centre);
  context.rotate((-heading * Math.PI) / 180);
  context.fillStyle = "white";
  context.fill(linePath([[[5, 0], [-3.5, 3.5], [-1.5, 0], [-3.5, -3.5]]]));
  context.restore();
}
