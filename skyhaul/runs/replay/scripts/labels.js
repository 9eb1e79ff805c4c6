// The names of places and vehicles over a view. Each takes the nearest free spot around its mark, with a leader line
// if that is some way off. A name that finds no free spot is left out.

const LABEL_FONT = "500 12px/16px system-ui, sans-serif";
const LABEL_HEIGHT = 16;  // pixels, as are the next five
const LABEL_PADDING = 4;
const MAX_LABEL_WIDTH = 140;
const LABEL_GAPS = [6, 12, 20, 32, 48, 70, 96];  // from the mark, in the order in which they are tried
const MAX_GAP_WITHOUT_LEADER = 6;
const MAX_GAP_OF_UNVISITED = 20;  // so that places of no importance do not fill a view with leader lines
const MAX_PLACE_LABELS = 200;  // that are tried in one view
const LABEL_ANGLES = [4, 12, 0, 8, 2, 6, 14, 10, 3, 5, 13, 11, 1, 7, 15, 9].map(step => (step * Math.PI) / 8);
const LABEL_SPOTS = LABEL_GAPS.flatMap(gap =>
  LABEL_ANGLES.map(angle => ({gap, direction: [Math.cos(angle), -Math.sin(angle)]})));

/** The places that a plan stops at come first, because a name that is placed earlier gets a better spot. */
const visitedNames = new Set(run.routes.flatMap(route => route.stops.map(stop => stop.place)));
const isUnvisited = subject => !fleet.includes(subject) && !visitedNames.has(subject.name);
const placesByImportance = [...world.places].sort((first, second) => isUnvisited(first) - isUnvisited(second));

const isInBox = ([x, y], [left, top, right, bottom]) => left <= x && x <= right && top <= y && y <= bottom;

function boxAround({centre: [x, y], radius, outline}) {
  const xs = [x - radius, x + radius, ...outline.map(corner => corner[0])];
  const ys = [y - radius, y + radius, ...outline.map(corner => corner[1])];
  return [smallest(xs) - 1, smallest(ys) - 1, largest(xs) + 1, largest(ys) + 1];
}

function segmentsCross(first, second) {
  const isLeftOf = ([[x0, y0], [x1, y1]], [x, y]) => (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0);
  const separates = (line, [start, end]) => isLeftOf(line, start) !== isLeftOf(line, end);
  return separates(first, second) && separates(second, first);
}

/** Return how far a mark reaches from its centre in a direction: its radius, or the farthest edge of its outline. */
function reachOf({centre, radius, outline = []}, [dx, dy]) {
  let reach = radius;
  outline.forEach((start, index) => {
    const end = outline[(index + 1) % outline.length];
    const side = ([x, y]) => (x - centre[0]) * dy - (y - centre[1]) * dx;
    const along = ([x, y]) => (x - centre[0]) * dx + (y - centre[1]) * dy;
    if (side(start) <= 0 === side(end) <= 0) return;
    const share = side(start) / (side(start) - side(end));
    reach = Math.max(reach, along(start) + share * (along(end) - along(start)));
  });
  return reach;
}

/** Return the box of a name at one of the `LABEL_SPOTS` around a mark, and the leader line between the two. */
function layOutLabel(mark, width, {gap, direction}) {
  const reach = reachOf(mark, direction);
  const leader = [reach, reach + gap].map(length => direction.map((part, axis) => mark.centre[axis] + length * part));
  const longer = Math.max(...direction.map(Math.abs));
  const left = Math.round(leader[1][0] + ((direction[0] / longer - 1) * width) / 2);
  const top = Math.round(leader[1][1] + ((direction[1] / longer - 1) * LABEL_HEIGHT) / 2);
  return {box: [left, top, left + width, top + LABEL_HEIGHT], leader};
}

class Labels {
  /** `host` is the view's element. A click on a vehicle's mark in it follows that vehicle. */
  constructor(host) {
    this.host = host;
    this.leaderPath = host.appendChild(svg("svg", {"aria-hidden": true}, svg("path"))).firstChild;
    this.labels = new Map();  // by place or vehicle: the element, its width, and the spot that it last had
    this.vehicleMarks = fleet.map(vehicle =>
      host.appendChild(html("span", {class: "vehicle-mark", title: vehicle.name})));
  }

  followClicked(target) {
    const vehicle = fleet[this.vehicleMarks.indexOf(target)];
    if (vehicle) update({followed: vehicle === state.followed ? null : vehicle});
  }

  /**
   * Place the names, and return how many of the places in view got none.
   *
   * `grid` has everything blocked that is drawn, but for the vehicles. A mark has its `subject`, which is a place or
   * a vehicle, and its `centre`, `radius` and optional `outline` in pixels.
   */
  draw(grid, placeMarks, vehicleMarks) {
    const isInView = mark => isInBox(mark.centre, [0, 0, grid.width, grid.height]);
    const places = placeMarks.filter(isInView);
    this.grid = grid;
    this.placeBoxes = places.map(mark => (mark.box ??= boxAround(mark)));
    this.nameBoxes = [];
    this.leaders = [];
    this.showVehicleMarks(vehicleMarks);
    const isNamed = ({subject}) => fleet.length > 1 && (isSmallFleet || subject === state.followed);
    const marks = [...places.slice(0, MAX_PLACE_LABELS), ...vehicleMarks.filter(isInView).filter(isNamed)];
    const shown = new Set(marks.filter(mark => this.place(mark)).map(mark => mark.subject));
    for (const [subject, label] of this.labels) label.element.hidden = !shown.has(subject);
    this.leaderPath.setAttribute("d", this.leaders.map(([start, end]) => `M${start}L${end}`).join(""));
    return places.filter(mark => !shown.has(mark.subject)).length;
  }

  showVehicleMarks(marks) {
    const present = new Set(marks.map(mark => mark.subject.index));
    this.vehicleMarks.forEach((element, index) => (element.hidden = !present.has(index)));
    for (const {subject, centre, radius} of marks) {
      this.grid.blockAround(centre, radius);
      const size = `${2 * radius}px`;
      const transform = `translate(${centre[0] - radius}px, ${centre[1] - radius}px)`;
      Object.assign(this.vehicleMarks[subject.index].style, {width: size, height: size, transform});
    }
  }

  /** Put a mark's name at the first free spot, and return whether there was one. */
  place(mark) {
    const label = this.labelOf(mark.subject);
    const spots = state.isPlaying && label.spot ? [label.spot, ...LABEL_SPOTS] : LABEL_SPOTS;  // so that names rest
    const maxGap = isUnvisited(mark.subject) ? MAX_GAP_OF_UNVISITED : Infinity;
    for (const spot of spots.filter(each => each.gap <= maxGap)) {
      const {box, leader} = layOutLabel(mark, label.width, spot);
      if (!this.grid.isFree(box) || !this.isUnambiguous(leader, mark)) continue;
      if (spot.gap > MAX_GAP_WITHOUT_LEADER) {
        this.grid.blockLine(leader, 1);
        this.leaders.push(leader);
      }
      this.grid.blockBox(box[0] - 1, box[1] - 1, box[2] + 1, box[3] + 1);
      this.nameBoxes.push(box);
      label.spot = spot;
      label.element.style.transform = `translate(${box[0]}px, ${box[1]}px)`;
      return true;
    }
    return false;
  }

  /** Return whether a mark's leader line crosses no name, no other leader, and no place but those that it starts in. */
  isUnambiguous(leader, mark) {
    const crosses = box => clipSegment(leader[0], leader[1], box) !== null;
    return !this.nameBoxes.some(crosses) &&
      !this.leaders.some(other => segmentsCross(leader, other)) &&
      !this.placeBoxes.some(box => crosses(box) && !isInBox(mark.centre, box));
  }

  labelOf(subject) {
    if (!this.labels.has(subject)) {
      const width = Math.min(Math.ceil(textWidth(subject.name, LABEL_FONT)) + 2 * LABEL_PADDING, MAX_LABEL_WIDTH);
      const isVehicle = fleet.includes(subject);
      const style = {font: LABEL_FONT, width: `${width}px`, height: `${LABEL_HEIGHT}px`};
      if (isVehicle) style.background = subject.colour;
      const attributes = {class: `label ${isVehicle ? "vehicle" : "place"}`, title: subject.name, style};
      this.labels.set(subject, {element: this.host.appendChild(html("span", attributes, subject.name)), width});
    }
    return this.labels.get(subject);
  }
}
