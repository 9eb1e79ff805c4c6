// The 3D view, which shows the whole scene or follows one vehicle.

const GROUND_COLOUR = "#dfe9d5";
const GRID_COLOUR = "#ccd9c0";
const SHADOW_COLOUR = "#bfcbb6";
const BUILDING_COLOUR = "#f1eee8";
const HOME_AZIMUTH = -1.35;  // radians
const HOME_ELEVATION = 0.62;  // radians
const HOME_FILL = 0.82;  // the share of the picture that the tracks and the places span at first
const TURN_RATE = 0.006;  // radians for each pixel of dragging
const MAX_EXAGGERATION = 5;  // of heights, in a world so wide that they would not show otherwise
const ON_SURFACE = 0.004;  // the share of its depth by which what lies on a hill or a roof counts as nearer
const SIGHT_SAMPLES = 60;  // along the line from a followed vehicle to the camera, at which a hill may hide it
const MAX_ELEVATION = 1.55;  // radians
const FOLLOWED_RADIUS = 34;  // pixels, of the model of the vehicle that is followed; none is drawn to scale
const MODEL_RADIUS = isSmallFleet ? 19 : 11;  // pixels, of the others

/** The lowest ground under the tracks and the places, m. The camera's target lies at this z. */
const homeLevel = smallest(pointsOfInterest.map(([x, y]) => groundAt(x, y)));

/** Return whether the terrain stands between two points. */
function isBehindHill(point, eye) {
  const [west, south, east, north] = world.bounds;
  return terrain && multiples(1 / SIGHT_SAMPLES, 0.1, 1).some(share => {
    const [x, y, z] = mixed(point, eye, share ** 2);
    return west < x && x < east && south < y && y < north && z < groundAt(x, y);
  });
}

/** Return the `target` and the `distance` with which a camera shows all the points of interest, about its middle. */
function frameScene(settings) {
  const target = [(homeArea[0] + homeArea[2]) / 2, (homeArea[1] + homeArea[3]) / 2, homeLevel];
  const {azimuth, elevation} = settings;
  const probe = new Camera({...settings, target, distance: 0});
  const local = [...pointsOfInterest, ...world.places.map(place => place.middle)].map(point => probe.toCameraFrame(point));
  // Along each axis of the picture, the eye lies where the two sides of the field of view that touch the points meet.
  const fits = [probe.width, probe.height].map((size, axis) => {
    const slope = (HOME_FILL * size) / 2 / probe.focalLength;
    const high = largest(local.map(point => point[axis] - slope * point[2]));
    const low = smallest(local.map(point => point[axis] + slope * point[2]));
    return {shift: (high + low) / 2, distance: (high - low) / 2 / slope};
  });
  const [sideways, upwards] = fits.map(fit => fit.shift);
  const forwards = upwards / Math.sin(elevation);  // over the ground, which moves the picture as far
  target[0] -= sideways * Math.sin(azimuth) + forwards * Math.cos(azimuth);
  target[1] += sideways * Math.cos(azimuth) - forwards * Math.sin(azimuth);
  const distance = largest(fits.map(fit => fit.distance)) + forwards * Math.cos(elevation);
  return {target, distance: Math.max(distance, 0.1 * worldSize)};
}

class SceneView {
  constructor() {
    this.element = byId("scene");
    const canvas = this.element.querySelector("canvas");
    const gl = canvas.getContext("webgl2", {preserveDrawingBuffer: true});  // so that the picture can be saved
    this.isAvailable = gl !== null;
    if (!gl) {
      this.element.append(html("p", {}, "The 3D view needs WebGL 2, which this browser does not offer."));
      this.element.style.height = "auto";
      canvas.hidden = true;
      byId("scene-hint").hidden = true;
      return;
    }
    const heightsOf = vehicle => vehicle.track.map(([x, y, z]) => z - groundAt(x, y));
    this.top = Math.max(largest(fleet.flatMap(heightsOf)), fleet[0].cruiseAltitude);  // above the ground
    const size = Math.max(homeArea[2] - homeArea[0], homeArea[3] - homeArea[1]);
    const tallest = largest(world.layers.flatMap(layer => layer.obstacles.map(each => each.height ?? 0)));
    const rise = terrain ? terrain.high - terrain.low : 0;
    this.exaggeration = clamp(Math.floor((0.06 * size) / Math.max(this.top, tallest, rise)), 1, MAX_EXAGGERATION);
    this.isTall = tallest > 0.2 * size;
    const heights = this.exaggeration > 1 ? `, and heights are multiplied by ${this.exaggeration}` : "";
    byId("scene-hint").append(` Vehicles are drawn enlarged${heights}.`);
    this.labels = new Labels(this.element);
    this.upload(gl);
    this.reset();
    addGestures(this.element, byId("scene-zoom"), "the 3D view", this);
    canvas.addEventListener("webglcontextlost", event => event.preventDefault());  // which asks for it to be restored
    canvas.addEventListener("webglcontextrestored", () => {
      this.upload(gl);
      update();
    });
  }

  /** The view opens from the south, and from higher up on a narrow screen or among walls that would hide much. */
  homeAngles() {
    const isNarrow = this.element.clientWidth < this.element.clientHeight;
    return {azimuth: HOME_AZIMUTH, elevation: isNarrow || this.isTall ? 1.4 * HOME_ELEVATION : HOME_ELEVATION};
  }

  reset() {
    Object.assign(this, this.homeAngles());
    this.magnification = 1;
    this.offset = [0, 0];  // of the target from the middle of the scene, m
  }

  drag(dx, dy, isPanning) {
    if (!isPanning) {
      this.azimuth -= TURN_RATE * dx;
      this.elevation = clamp(this.elevation + TURN_RATE * dy, 0.05, MAX_ELEVATION);
    } else if (!state.followed) {
      const scale = this.camera.distance / this.camera.focalLength;
      this.offset[0] += scale * (dx * Math.sin(this.azimuth) - dy * Math.cos(this.azimuth));
      this.offset[1] -= scale * (dx * Math.cos(this.azimuth) + dy * Math.sin(this.azimuth));
    }
  }

  zoom(factor) {
    this.magnification = clamp(this.magnification * factor, 0.1, 40);
  }

  click(point, target) {
    this.labels.followClicked(target);
  }

  /** Hand all that does not move to the graphics card. */
  upload(gl) {
    const renderer = (this.renderer = new Renderer(gl));
    this.uploadGround();
    const places = [];
    const roofPlaces = [];
    for (const place of world.places) {
      if (place.roof === null) addDraped(places, place, rgb(place.colour));
      else addLevel(roofPlaces, place, place.roof, rgb(place.colour));
    }
    this.places = renderer.uploadMesh(places);
    this.roofPlaces = renderer.uploadMesh(roofPlaces);
    this.placeRims = renderer.uploadLines(world.places.map(place => place.rim));
    this.runways = renderer.uploadLines(runways.map(draped));
    this.intruderPaths = renderer.uploadLines(world.intruders.map(intruder => intruder.path));
    this.intruderModel = renderer.uploadMesh(wingMesh(rgb(ALERT)));
    this.tracks = fleet.map(vehicle => renderer.uploadLines([vehicle.track], vehicle.t));
    this.models = fleet.map(({hovers, colour}) =>
      renderer.uploadMesh(hovers ? multirotorMesh(rgb(colour)) : wingMesh(rgb(colour))));
    this.routes = new Map();  // filled as they are needed
    const pole = [];
    addBox(pole, [0, 0, 0.5], [1, 1, 1], WHITE);
    this.pole = renderer.uploadMesh(pole);
    this.uploadObstacles();
  }

  /** The ground has contours if it has terrain, and else a grid. */
  uploadGround() {
    const renderer = this.renderer;
    if (terrain) {
      this.ground = renderer.uploadMesh(terrainMesh(rgb(world.profileColours.earth)));
      this.groundLines = renderer.uploadLines(terrain.contours(world.bounds).segments.map(segment => segment.ends));
      return;
    }
    const [west, south, east, north] = world.bounds;
    const ground = [];
    addLevel(ground, {rings: [[west, south, east, south, east, north, west, north]], triangles: [0, 1, 2, 0, 2, 3]}, 0,
      rgb(GROUND_COLOUR));
    this.ground = renderer.uploadMesh(ground);
    const step = roundStep(worldSize / 30);
    this.groundLines = renderer.uploadLines([
      ...multiples(step, west, east).map(x => [[x, south], [x, north]]),
      ...multiples(step, south, north).map(y => [[west, y], [east, y]]),
    ]);
  }

  /** Make one mesh of the permanent buildings, one of the permanent zones, and one of each obstacle with a period. */
  uploadObstacles() {
    const buildings = {mesh: [], isSolid: true};
    const zones = {mesh: [], isSolid: false};
    const groups = [buildings, zones];
    for (const layer of world.layers) {
      for (const obstacle of layer.obstacles.filter(each => each.triangles)) {
        const isSolid = obstacle.height !== undefined;
        let group = isSolid ? buildings : zones;
        if (obstacle.during) groups.push((group = {mesh: [], isSolid, during: obstacle.during}));
        const isPlain = ["obstacle", "low, flown over"].includes(layer.name);
        const colour = rgb(isPlain ? BUILDING_COLOUR : layer.colour);
        if (isSolid) {
          const base = obstacle.base ?? 0;
          const foot = terrain ? Math.max(base - obstacle.height - terrain.cell, terrain.low) : base;  // in the slope
          addWalls(group.mesh, obstacle, () => foot, () => base + obstacle.height, colour);
          addLevel(group.mesh, obstacle, base + obstacle.height, colour);
        } else {
          const rings = obstacle.rings.map(ring => draped(points([...ring, ring[0], ring[1]], 2)).slice(1));
          const edge = {rings: rings.map(ring => ring.flatMap(([x, y]) => [x, y]))};
          addWalls(group.mesh, edge, groundAt, (x, y) => groundAt(x, y) + 1.3 * this.top, colour);
          addDraped(group.mesh, obstacle, colour);
        }
      }
    }
    this.obstacles = groups.map(group => ({...group, mesh: this.renderer.uploadMesh(group.mesh)}));
  }

  /** Return the camera: on the vehicle that is followed, or else on the whole scene. */
  aim() {
    const {azimuth, elevation, exaggeration} = this;
    const {clientWidth: width, clientHeight: height} = this.element;
    const settings = {azimuth, elevation, exaggeration, width, height};
    const vehicle = state.followed;
    if (vehicle) {
      const distance = Math.max(12 * exaggeration * vehicle.cruiseAltitude, 100 * vehicle.radius);
      const target = positionAt(vehicle, state.time);
      Object.assign(settings, {target, distance: Math.min(distance, worldSize) / this.magnification});
      while (settings.elevation < MAX_ELEVATION && isBehindHill(target, new Camera(settings).eye)) {
        settings.elevation += 0.01;
      }
      return new Camera(settings);
    }
    if (this.overview?.width !== width || this.overview?.height !== height) {
      this.overview = {width, height, ...frameScene({...settings, ...this.homeAngles()})};
    }
    const [x, y] = this.overview.target;
    const [east, north] = [x + this.offset[0], y + this.offset[1]];
    // As it zooms in, the target rises to the ground, so that the camera does not end up inside a hill.
    const level = homeLevel + (groundAt(east, north) - homeLevel) * Math.max(1 - 1 / this.magnification, 0);
    const distance = this.overview.distance / this.magnification;
    return new Camera({...settings, target: [east, north, level], distance});
  }

  draw() {
    if (!this.isAvailable) return;
    if (this.followed !== state.followed) this.magnification = 1;
    this.followed = state.followed;
    this.camera = this.aim();
    const picture = String([this.camera.matrix, devicePixelRatio, state.time, state.followed?.index]);
    if (picture === this.renderer.picture) return;
    this.renderer.picture = picture;
    const vehicleMarks = vehiclesAt(state.time).flatMap(vehicle => {
      const position = positionAt(vehicle, state.time);
      const centre = this.camera.project(position);
      const radius = vehicle === state.followed ? FOLLOWED_RADIUS : MODEL_RADIUS;
      return centre ? [{subject: vehicle, position, centre, radius}] : [];
    });
    this.drawWorld();
    this.drawPaths();
    this.drawVehicles(vehicleMarks);
    this.drawLabels(vehicleMarks);
  }

  drawWorld() {
    const renderer = this.renderer;
    const standing = this.obstacles.filter(group => stands(group, state.time));
    const solids = standing.filter(group => group.isSolid);
    renderer.begin(this.camera);
    if (terrain) this.drawHills();
    else this.drawPlain(solids);
    renderer.drawMesh(this.places);
    renderer.drawLines(this.runways, "#30343a", 6);
    renderer.setNearer(0);
    renderer.setDepth({isHidden: true, hides: true});
    for (const {mesh} of solids) renderer.drawMesh(mesh);
    renderer.setNearer(hasProfiles ? ON_SURFACE : 0);
    renderer.drawMesh(this.roofPlaces);
    renderer.setDepth({isHidden: false, hides: false});  // a place shows through a building, as its name does
    renderer.drawMesh(this.places, {opacity: 0.35});
    renderer.drawLines(this.placeRims, INK, 1, {opacity: 0.4});
    renderer.setDepth({isHidden: true, hides: false});
    for (const {mesh, isSolid} of standing) if (!isSolid) renderer.drawMesh(mesh, {opacity: 0.3});
  }

  drawHills() {
    const renderer = this.renderer;
    renderer.setDepth({isHidden: true, hides: true});
    renderer.drawMesh(this.ground);
    renderer.setDepth({isHidden: true, hides: false});
    renderer.setNearer(ON_SURFACE);
    renderer.drawLines(this.groundLines, terrain.style.contour, 0.8, {opacity: 0.4});
  }

  /** Draw level ground, with the shadows of these groups of buildings. */
  drawPlain(solids) {
    const renderer = this.renderer;
    const slant = [0, 1].map(axis => (-this.exaggeration * SUN[axis]) / SUN[2]);
    const ontoGround = [1, 0, 0, 0, 0, 1, 0, 0, ...slant, 0, 0, 0, 0, 0, 1];
    renderer.setDepth({isHidden: false, hides: false});  // what lies on the ground is painted in order
    renderer.drawMesh(this.ground);
    renderer.drawLines(this.groundLines, GRID_COLOUR, 1);
    const asShadow = {model: ontoGround, colour: SHADOW_COLOUR, bounds: world.bounds};
    for (const {mesh} of solids) renderer.drawMesh(mesh, asShadow);
  }

  drawPaths() {
    const renderer = this.renderer;
    // A power of two, so that the dashes do not crawl while the view zooms.
    const dash = 2 ** Math.round(Math.log2((11 * this.camera.distance) / this.camera.focalLength));
    renderer.drawLines(this.intruderPaths, ALERT, 1, {dash: 2 * dash});
    for (const vehicle of drawingOrder()) {
      const opacity = isDimmed(vehicle) ? 0.4 : 1;
      const thickness = isSmallFleet || vehicle === state.followed ? 1 : 0.6;
      const track = this.tracks[vehicle.index];
      const route = routeAt(vehicle, state.time);
      if (!this.routes.has(route)) this.routes.set(route, renderer.uploadLines(route.stops.map(stop => stop.path)));
      renderer.setDepth({isHidden: false, hides: false});  // paths show faintly through buildings
      renderer.drawLines(this.routes.get(route), vehicle.colour, 1.2 * thickness, {opacity: 0.25 * opacity, dash});
      renderer.drawLines(track, vehicle.colour, 2 * thickness, {opacity: 0.25 * opacity, until: state.time});
      renderer.setDepth({isHidden: true, hides: false});
      renderer.drawLines(this.routes.get(route), vehicle.colour, 1.8 * thickness, {opacity, dash});
      renderer.drawLines(track, vehicle.colour, 3.5 * thickness, {opacity, until: state.time});
    }
  }

  /** Draw each vehicle over everything else, with a plumb line and a shadow that show where it is above the ground. */
  drawVehicles(marks) {
    const renderer = this.renderer;
    const bodies = marks.map(({subject, position, radius}) =>
      ({mesh: this.models[subject.index], position, radius, heading: valueAt(subject, "heading", state.time)}));
    for (const intruder of intrudersAt(state.time)) {
      const isAhead = this.camera.project(intruder.position) !== null;
      if (isAhead) bodies.push({mesh: this.intruderModel, radius: MODEL_RADIUS, ...intruder});
    }
    const pose = ({position, heading, radius}, height, thickness) => {
      const size = radius * this.camera.metresPerPixel(position);
      const cos = size * Math.cos((heading * Math.PI) / 180);
      const sin = size * Math.sin((heading * Math.PI) / 180);
      const up = (thickness * size) / this.exaggeration;
      return [cos, sin, 0, 0, -sin, cos, 0, 0, 0, 0, up, 0, position[0], position[1], height, 1];
    };
    for (const body of bodies) {
      const [x, y, z] = body.position;
      const pixel = this.camera.metresPerPixel(body.position);
      const floor = groundAt(x, y);
      const plumb = [pixel, 0, 0, 0, 0, pixel, 0, 0, 0, 0, z - floor, 0, x, y, floor, 1];
      renderer.drawMesh(body.mesh, {model: pose(body, floor, 0), colour: INK, opacity: 0.06});
      renderer.drawMesh(this.pole, {model: plumb, colour: INK, opacity: 0.25});
    }
    renderer.clearDepth();
    for (const body of bodies) renderer.drawMesh(body.mesh, {model: pose(body, body.position[2], 1)});
  }

  drawLabels(vehicleMarks) {
    const camera = this.camera;
    const framing = String([camera.matrix, planAt(state.time).time]);
    if (framing !== this.framing) {
      this.framing = framing;
      this.blockMarksAndPaths();
    }
    const grid = this.grid.copy();
    for (const {position} of intrudersAt(state.time)) {
      const centre = camera.project(position);
      if (centre) grid.blockAround(centre, MODEL_RADIUS);
    }
    this.labels.draw(grid, this.placeMarks, vehicleMarks);
  }

  blockMarksAndPaths() {
    const camera = this.camera;
    this.grid = new OccupancyGrid(camera.width, camera.height);
    this.placeMarks = [];
    for (const place of placesByImportance) {
      const outline = camera.projectLine(place.rim);
      const centre = camera.project(place.middle);
      if (outline.length) this.grid.blockPolygon(outline, 1);
      if (centre) this.placeMarks.push({subject: place, centre, radius: 2, outline});
    }
    const planned = fleet.flatMap(vehicle => routeAt(vehicle, state.time).stops.map(stop => stop.path));
    const others = [...fleet.map(vehicle => vehicle.track), ...world.intruders.map(each => each.path), ...runways];
    for (const line of [...planned, ...others]) this.grid.blockLine(camera.projectLine(line), 3);
  }
}
