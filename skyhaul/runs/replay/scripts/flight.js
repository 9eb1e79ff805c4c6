// The flight's data, what it says about any moment, and the state that all the views share.

const run = JSON.parse(byId("data").textContent);
const fleet = run.vehicles;
const world = run.world;
const isPlanned = run.verdict.plannedSeconds !== null;  // the check of a mission file is not
const hasProfiles = fleet[0].ground !== undefined;  // as it has with terrain, or with a place on a roof
const altitudeUnit = world.datum ? "m above the sea" : "z, m";
const endTime = fleet[0].t.at(-1);
const replans = run.notices.filter(notice => notice.type === "replan");
replans.forEach((replan, index) => (replan.number = index + 1));

const MAX_NAMED_VEHICLES = 8;  // in a larger fleet colours repeat, and the views name only the vehicle that is followed
const isSmallFleet = fleet.length <= MAX_NAMED_VEHICLES;

/** The slider's time in seconds, the vehicle that is followed or null, and whether the replay is running. */
const state = {time: 0, followed: null, isPlaying: false};
const views = [];  // each has a method `draw`, which shows the state
let isDrawPending = false;

/** Change the state, and have every view drawn before the next frame. */
function update(changes = {}) {
  Object.assign(state, changes);
  if (isDrawPending) return;
  isDrawPending = true;
  requestAnimationFrame(() => {
    isDrawPending = false;
    for (const view of views) view.draw();
  });
}

const seek = time => update({time: clamp(time, 0, endTime)});

/** Return the index of the last sample of a vehicle at or before a time. */
function rowAt(vehicle, time) {
  let low = 0;
  let high = vehicle.t.length - 1;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (vehicle.t[middle] <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Interpolate one of a vehicle's series, such as "soc". */
function valueAt(vehicle, series, time) {
  const row = rowAt(vehicle, time);
  const values = vehicle[series];
  if (row === values.length - 1) return values[row];
  const share = (time - vehicle.t[row]) / (vehicle.t[row + 1] - vehicle.t[row]);
  return values[row] + share * (values[row + 1] - values[row]);
}

const positionAt = (vehicle, time) => ["x", "y", "z"].map(axis => valueAt(vehicle, axis, time));
const activityAt = (vehicle, time) => vehicle.activities.findLast(([begins]) => begins <= time)[1];
const isAirborneAt = (vehicle, time) => vehicle.airborne.findLast(([begins]) => begins <= time)[1];
const hasFailedAt = (vehicle, time) => vehicle.failedAt !== null && vehicle.failedAt <= time;
const vehiclesAt = time => fleet.filter(vehicle => time < vehicle.leavesAt);
const planAt = time => run.plans.findLast(plan => plan.time <= time) ?? run.plans[0];
const routeAt = (vehicle, time) => run.routes[planAt(time).routes[vehicle.index]];
const isDimmed = vehicle => state.followed !== null && state.followed !== vehicle;

/** Return the fleet in the order of drawing, in which the vehicle that is followed comes last, and so on top. */
const drawingOrder = () => [...fleet.filter(isDimmed), ...fleet.filter(vehicle => !isDimmed(vehicle))];

function stands(obstacle, time) {
  return !obstacle.during || (obstacle.during[0] <= time && time <= (obstacle.during[1] ?? Infinity));
}

/** Return the position and the heading, in degrees, of each intruder that is under way. */
function intrudersAt(time) {
  return world.intruders.flatMap(({at, start, end, altitude, speed}) => {
    const east = end[0] - start[0];
    const north = end[1] - start[1];
    const share = ((time - at) * speed) / Math.hypot(east, north);
    if (share < 0 || share > 1) return [];
    const position = [start[0] + share * east, start[1] + share * north, altitude];
    return [{position, heading: (Math.atan2(north, east) * 180) / Math.PI}];
  });
}

/** Split a flat list of coordinates into points of `size` coordinates each. */
function points(flat, size) {
  return Array.from({length: flat.length / size}, (_, index) => flat.slice(size * index, size * (index + 1)));
}

const plannedPaths = run.paths.map(path => points(path, 3));
for (const [index, vehicle] of fleet.entries()) {
  vehicle.index = index;
  vehicle.leavesAt = vehicle.activities.find(([, activity]) => activity === "gone")?.[0] ?? Infinity;
  vehicle.track = vehicle.t.map((_, row) => [vehicle.x[row], vehicle.y[row], vehicle.z[row]]);
}
for (const route of run.routes) {
  route.stops = route.stops.map(([path, place, activity, task, departs, arrives, starts, finishes]) =>
    ({path: plannedPaths[path], place, activity, task, departs, arrives, starts, finishes}));
}
for (const intruder of world.intruders) {
  intruder.path = [intruder.start, intruder.end].map(end => [...end, intruder.altitude]);
}
for (const place of world.places) place.outline = points(place.rings[0], 2);
const runways = world.places.filter(place => place.runway).map(place => place.runway);
const timedObstacles = world.layers.flatMap(layer => layer.obstacles.filter(obstacle => obstacle.during));

/** The points that the views are framed on at first: those of the tracks and the places. */
const pointsOfInterest = [...fleet.flatMap(vehicle => vehicle.track), ...world.places.flatMap(place => place.outline)];

/** Return the box around those points, with a margin as far as the world reaches. */
function areaOfInterest() {
  const xs = pointsOfInterest.map(point => point[0]);
  const ys = pointsOfInterest.map(point => point[1]);
  const box = [smallest(xs), smallest(ys), largest(xs), largest(ys)];
  const margin = 0.12 * Math.max(box[2] - box[0], box[3] - box[1], 0.05 * worldSize);
  return box.map((edge, side) => (side < 2
    ? clamp(world.bounds[side], edge - margin, edge)
    : clamp(world.bounds[side], edge, edge + margin)));
}

const worldSize = Math.max(world.bounds[2] - world.bounds[0], world.bounds[3] - world.bounds[1]);
const homeArea = areaOfInterest();

/** Group the replans so that the groups' first members are at least `spacing` seconds apart. */
function replanGroups(members, spacing) {
  const groups = [];
  for (const replan of members) {
    if (groups.length && replan.time - groups.at(-1)[0].time < spacing) groups.at(-1).push(replan);
    else groups.push([replan]);
  }
  return groups;
}

const describeReplan = replan => `Replan ${replan.number} at ${seconds(replan.time)}: ${replan.reason}`;
const groupNumber = group => `${group[0].number}${group.length > 1 ? "+" : ""}`;

/** Return a button for a group of replans. Each click goes to the next of them. */
function replanButton(group, attributes, ...children) {
  const description = group.map(describeReplan).join("\n");
  const onclick = () => {
    const current = group.findLastIndex(replan => replan.time === state.time);
    seek(group[(current + 1) % group.length].time);
  };
  return html("button", {type: "button", title: description, "aria-label": description, onclick, ...attributes},
    badge(groupNumber(group)), ...children);
}
