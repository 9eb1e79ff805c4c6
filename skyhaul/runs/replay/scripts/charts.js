// The charts on one time axis: charge, the schedule, height, speed and power, with a flag for each replan above them.

const AXIS_WIDTH = fleet.length > 1 ? 58 : 42;  // pixels to the left of the plots; the other sizes are in pixels too
const AXIS_HEIGHT = 18;
const RIGHT_MARGIN = 12;
const TICK_SPACING = 60;  // at least
const FLAG_HEIGHT = 24;
const FLAG_SPACING = 12;  // replans that are closer share a flag
const AMPLE_FLAG_WIDTH = 450;  // a flag with less room to its right may point to the left
const MAX_FLAG_ROWS = 6;
const MIN_TIME_SPAN = 2;  // seconds, when fully zoomed in
const RESERVE_TINT = `${ALERT}26`;
const PLAN_DASHES = {"stroke-dasharray": "5 4", "stroke-width": 1.4};
const GAUGE_DOTS = {"stroke-dasharray": "1 4", "stroke-linecap": "round", "stroke-width": 2};

const activityColours = new Map(Object.entries(run.colours));
const activityColour = activity => activityColours.get(activity) ?? activityColours.get("wait");

class ChartsView {
  constructor() {
    this.element = byId("charts");
    // A plan that was given up may reach far beyond the flight's end.
    this.fullSpan = clamp(largest(run.plans.map(plan => plan.makespan)), endTime, 1.5 * endTime) || 1;
    this.reset();
    addGestures(this.element, byId("charts-zoom"), "the charts", this);
  }

  reset() {
    this.start = 0;
    this.span = this.fullSpan;
  }

  drag(dx) {
    this.start = clamp(this.start - (dx * this.span) / this.plotWidth, 0, this.fullSpan - this.span);
  }

  zoom(factor, point = [this.x(clamp(state.time, this.start, this.start + this.span))]) {
    const anchor = this.timeAt(point[0]);
    this.span = clamp(this.span / factor, Math.min(MIN_TIME_SPAN, this.fullSpan), this.fullSpan);
    this.drag(point[0] - this.x(anchor));
  }

  click([x]) {
    seek(this.timeAt(x));
  }

  x(time) {
    return AXIS_WIDTH + ((time - this.start) / this.span) * this.plotWidth;
  }

  timeAt(x) {
    return this.start + ((x - AXIS_WIDTH) / this.plotWidth) * this.span;
  }

  shows(time) {
    return this.start <= time && time <= this.start + this.span;
  }

  draw() {
    this.width = this.element.clientWidth;
    this.plotWidth = this.width - AXIS_WIDTH - RIGHT_MARGIN;
    const axis = String([this.width, this.start, this.span]);
    const content = String([axis, run.plans.indexOf(planAt(state.time)), state.followed?.index]);
    if (axis !== this.axis) this.drawFlags();
    if (content !== this.content) {
      byId("panels").replaceChildren(
        this.chargePanel(),
        this.schedulePanel(),
        ...(hasProfiles ? profilePanels(this) : [this.seriesPanel("z", "Height (m)")]),
        this.seriesPanel("speed", "Speed (m/s)"),
        this.seriesPanel("power", "Power drawn (W)"));
    }
    this.axis = axis;
    this.content = content;
    byId("cursor").hidden = !this.shows(state.time);
    byId("cursor").style.transform = `translateX(${this.x(state.time)}px)`;
  }

  /** Put the flags in a staircase, so that each has the room up to the next one in its row for its reason. */
  drawFlags() {
    const shown = replans.filter(replan => this.shows(replan.time));
    const groups = replanGroups(shown, (FLAG_SPACING * this.span) / this.plotWidth);
    const rows = Math.min(groups.length, MAX_FLAG_ROWS);
    const xOf = group => this.x(group[0].time);
    const overhang = 10;  // half a badge, so that it is centred on its line
    const parts = groups.flatMap((group, index) => {
      const x = xOf(group);
      const next = groups[index + rows];
      const top = (index % rows) * FLAG_HEIGHT;
      const toRight = (next ? xOf(next) - overhang - 4 : this.width) - x + overhang;
      const isLeftward = !next && index < rows && x > toRight && toRight < AMPLE_FLAG_WIDTH;
      const style = isLeftward
        ? {top: `${top}px`, right: `${this.width - x - overhang}px`, maxWidth: `${x + overhang}px`}
        : {top: `${top}px`, left: `${x - overhang}px`, maxWidth: `${toRight}px`};
      const reason = html("span", {class: "reason"}, group.map(replan => replan.reason).join("; "));
      const lines = group.map(replan =>
        html("i", {style: {left: `${this.x(replan.time)}px`, top: `${top + FLAG_HEIGHT - 2}px`}}));
      return [...lines, replanButton(group, {class: isLeftward ? "leftward" : "", style}, reason)];
    });
    byId("replan-flags").replaceChildren(...parts);
    this.element.style.setProperty("--flags-height", `${rows * FLAG_HEIGHT}px`);
  }

  /** Return a panel. Its `marks` are cut to the plot, and the `scale` to the left of it is not. */
  panel(id, title, keys, height, scale, marks) {
    const step = roundStep((TICK_SPACING * this.span) / this.plotWidth);
    const ticks = multiples(step, this.start, this.start + this.span).flatMap(time => {
      const x = this.x(time);
      const anchor = x > this.width - 30 ? "end" : "middle";
      return [
        svg("line", {class: "grid", x1: x, x2: x, y2: height}),
        svg("text", {x, y: height + 13, "text-anchor": anchor}, `${time} s`),
      ];
    });
    const frame = {x: AXIS_WIDTH, width: this.plotWidth, height, viewBox: [AXIS_WIDTH, 0, this.plotWidth, height]};
    const size = {width: "100%", height: height + AXIS_HEIGHT};
    return html("div", {id},
      html("div", {class: "heading"}, html("h3", {}, title), html("ul", {class: "legend"}, keys)),
      svg("svg", {class: "plot", role: "img", "aria-label": title, ...size}, ticks, scale, svg("svg", frame, marks)));
  }

  /** Return a function from a value to its y in a plot, and the grid lines and figures of that scale. */
  valueScale(low, high, height) {
    const y = value => height - 6 - ((value - low) / (high - low)) * (height - 12);
    const scale = multiples(roundStep(((high - low) * 22) / height), low, high).flatMap(value => [
      svg("line", {class: "grid", x1: AXIS_WIDTH, x2: this.width - RIGHT_MARGIN, y1: y(value), y2: y(value)}),
      svg("text", {x: AXIS_WIDTH - 6, y: y(value) + 4, "text-anchor": "end"}, String(value)),
    ]);
    return {y, scale};
  }

  /** Return the coordinates of a curve, given as pairs of a time and a value. */
  coordinates(pairs, y) {
    return pairs.map(([time, value]) => `${this.x(time).toFixed(1)},${y(value).toFixed(1)}`).join(" ");
  }

  curve(pairs, y, stroke, attributes = {}) {
    const style = {fill: "none", stroke, "stroke-width": isSmallFleet ? 1.8 : 1, "stroke-linejoin": "round"};
    return svg("polyline", {points: this.coordinates(pairs, y), ...style, ...attributes});
  }

  /** Return the samples of a series that are in view, and one more on each side. */
  samples(vehicle, series) {
    const first = rowAt(vehicle, this.start);
    const times = vehicle.t.slice(first, rowAt(vehicle, this.start + this.span) + 2);
    return times.map((time, index) => [time, vehicle[series][first + index]]);
  }

  vehicleGroup(vehicle, ...marks) {
    return svg("g", {class: isDimmed(vehicle) ? "dimmed" : ""}, svg("title", {}, vehicle.name), ...marks);
  }

  seriesPanel(series, title) {
    const height = 96;
    const low = Math.min(smallest(fleet.map(vehicle => smallest(vehicle[series]))), 0);
    const high = Math.max(largest(fleet.map(vehicle => largest(vehicle[series]))), 0.1);
    const {y, scale} = this.valueScale(low, high, height);
    const curves = drawingOrder().map(vehicle => {
      const samples = this.samples(vehicle, series).filter(([time]) => time < vehicle.leavesAt);
      return this.vehicleGroup(vehicle, this.curve(samples, y, vehicle.colour));
    });
    return this.panel(`${series}-chart`, title, [], height, scale, curves);
  }

  chargePanel() {
    const height = 220;
    const {y, scale} = this.valueScale(0, 100, height);
    const isDetailed = vehicle => isSmallFleet || vehicle === state.followed;
    const reserves = [...new Set(fleet.map(vehicle => vehicle.reserve))].map(reserve =>
      svg("rect", {y: y(reserve), width: this.width, height: y(0) - y(reserve), fill: RESERVE_TINT}));
    const curves = drawingOrder().map(vehicle => this.vehicleGroup(vehicle,
      isDetailed(vehicle) && vehicle.gauge && this.estimateMarks(vehicle, y),
      isDetailed(vehicle) &&
        this.curve(points(routeAt(vehicle, state.time).charge, 2), y, vehicle.colour, {class: "plan", ...PLAN_DASHES}),
      this.curve(this.samples(vehicle, "soc"), y, vehicle.colour, {class: "truth"})));
    const detailed = fleet.filter(isDetailed);
    const colour = detailed.length === 1 ? detailed[0].colour : INK;
    const keys = [
      ...detailed.map(vehicle => lineKey(fleet.length > 1 ? vehicle.name : "true charge", vehicle.colour)),
      isPlanned && detailed.length > 0 && lineKey("plan in force", colour, PLAN_DASHES),
      areaKey("reserve", RESERVE_TINT),
    ];
    if (detailed.some(vehicle => vehicle.gauge)) {
      keys.push(lineKey("gauge", colour, GAUGE_DOTS), lineKey("estimate", INK, {"stroke-width": 1}),
        areaKey("its 95% band", `${colour}40`));
    }
    return this.panel("charge-chart", "Charge (%)", keys, height, scale, [...reserves, ...curves]);
  }

  estimateMarks(vehicle, y) {
    const band = [...this.samples(vehicle, "low"), ...this.samples(vehicle, "high").reverse()];
    return [
      svg("polygon", {class: "band", points: this.coordinates(band, y), fill: vehicle.colour, opacity: 0.25}),
      this.curve(this.samples(vehicle, "gauge"), y, vehicle.colour, {class: "gauge", ...GAUGE_DOTS}),
      this.curve(this.samples(vehicle, "estimate"), y, INK, {class: "estimate", "stroke-width": 0.8}),
    ];
  }

  /** Return a Gantt chart. Each vehicle's lane has the plan in force, and a thin bar of what it did under that. */
  schedulePanel() {
    const lane = isSmallFleet ? 34 : 15;
    const planned = {y: 0.1 * lane, height: 0.52 * lane};
    const flown = {y: 0.68 * lane, height: 0.18 * lane};
    const lanes = fleet.map(vehicle => {
      const stops = routeAt(vehicle, state.time).stops;
      const plan = [
        ...stops.map(stop => this.bar(planned, "fly", stop.departs, stop.arrives, `to ${stop.place || "open ground"}`)),
        ...stops.filter(stop => stop.starts > stop.arrives)
          .map(stop => this.bar(planned, "wait", stop.arrives, stop.starts, "wait")),
        ...stops.filter(stop => stop.activity)
          .map(stop => this.bar(planned, stop.activity, stop.starts, stop.finishes, describeStop(stop))),
      ];
      const done = vehicle.activities.map(([begins, activity], index) => {
        const ends = vehicle.activities[index + 1]?.[0] ?? endTime;
        return activity !== "gone" && this.bar(flown, activity, begins, ends, activity);
      });
      return svg("g", {transform: `translate(0 ${vehicle.index * lane})`, class: isDimmed(vehicle) ? "dimmed" : ""},
        svg("g", {class: "plan"}, plan), svg("g", {}, done));
    });
    const names = fleet.map(vehicle => svg("svg", {y: vehicle.index * lane, width: AXIS_WIDTH - 4, height: lane},
      svg("title", {}, vehicle.name),
      svg("text", {y: lane / 2 + 3, style: {fill: vehicle.colour, fontWeight: 600}}, vehicle.name)));
    const keys = [...activityColours].map(([activity, colour]) => areaKey(activity, colour));
    const title = `Schedule: ${isPlanned ? "the plan in force" : "the file's items"}, and under it what was done`;
    return this.panel("schedule-chart", title, keys, lane * fleet.length, names, lanes);
  }

  /** Return a bar from the time `begins` to the time `ends`, with its text inside if that fits. */
  bar(row, activity, begins, ends, text) {
    if (ends < this.start || begins > this.start + this.span || (activity === "fly" && ends === begins)) return null;
    const x = Math.max(this.x(begins), AXIS_WIDTH);
    const width = Math.max(Math.min(this.x(ends), this.width) - x, 2);
    const fits = row.height > 12 && textWidth(text, TICK_FONT) + 8 < width;
    return svg("g", {},
      svg("title", {}, `${text}: ${figure(begins)} to ${seconds(ends)}`),
      svg("rect", {x, width, ...row, fill: activityColour(activity)}),
      fits && svg("text", {class: "on-bar", x: x + width / 2, y: row.y + 12.5, "text-anchor": "middle"}, text));
  }
}
