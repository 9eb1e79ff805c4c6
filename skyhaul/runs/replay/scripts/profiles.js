// The height profiles among the charts: each vehicle's altitude over time, with the ground and the roofs beneath it.

const PROFILE_HEIGHT = 170;  // pixels
const MAX_PROFILES = 4;  // if more vehicles move, only the one that is followed has one, or else the first

/** Return the panels of the profiles, on the time axis of the `charts`. */
function profilePanels(charts) {
  const moving = fleet.filter(vehicle => vehicle.distance > vehicle.radius);
  const shown = moving.length && moving.length <= MAX_PROFILES ? moving : [state.followed ?? moving[0] ?? fleet[0]];
  return shown.map(vehicle => profilePanel(charts, vehicle));
}

function profilePanel(charts, vehicle) {
  const {earth, building, outline} = world.profileColours;
  const lowest = smallest(vehicle.ground);
  const highest = largest([vehicle.z, vehicle.planned, vehicle.surface].map(largest));
  const span = Math.max(highest - lowest, 1);
  const ceiling = world.ceiling ? largest(vehicle.ground) + world.ceiling : highest;
  const top = clamp(ceiling, lowest + span, highest + 2 * span);  // a ceiling that is far above is left out of view
  const {y, scale} = charts.valueScale(world.datum + lowest - 0.06 * span, world.datum + top, PROFILE_HEIGHT);
  const samples = (series, above = 0) =>
    charts.samples(vehicle, series).map(([time, z]) => [time, world.datum + z + above]);
  const flying = pairs => pairs.filter(([time]) => time < vehicle.leavesAt);
  const under = (series, fill) => {
    const pairs = samples(series);
    const feet = [pairs.at(-1), pairs[0]].map(([time]) => `${charts.x(time)},${PROFILE_HEIGHT}`);
    return svg("polygon", {class: series, points: [charts.coordinates(pairs, y), ...feet].join(" "), fill});
  };
  const hasRoofs = vehicle.surface.some((z, row) => z > vehicle.ground[row]);
  const marks = [
    hasRoofs && under("surface", building),
    under("ground", earth),
    charts.curve(samples("ground"), y, outline, {"stroke-width": 1}),
    world.ceiling && charts.curve(samples("ground", world.ceiling), y, ALERT, {class: "ceiling", "stroke-width": 1}),
    charts.curve(flying(samples("z")), y, vehicle.colour, {class: "truth", "stroke-width": 2}),
    charts.curve(flying(samples("planned")), y, INK, {class: "plan", ...PLAN_DASHES, "stroke-width": 1}),
  ];
  const keys = [
    lineKey("flown", vehicle.colour),
    lineKey(isPlanned ? "planned" : "the file's route", INK, {...PLAN_DASHES, "stroke-width": 1}),
    world.ceiling && lineKey("ceiling", ALERT, {"stroke-width": 1}),
    areaKey("ground", earth),
    hasRoofs && areaKey("building", building),
  ];
  const title = `Height profile${fleet.length > 1 ? ` of ${vehicle.name}` : ""} (${altitudeUnit})`;
  return charts.panel(`profile-chart-${vehicle.index}`, title, keys, PROFILE_HEIGHT, scale, marks);
}
