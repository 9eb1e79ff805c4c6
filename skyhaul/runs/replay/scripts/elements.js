// Making elements and wording figures. Text reaches the page only as text nodes, so no name can become markup.

const INK = "#1c2430";
const ALERT = "#c22a2a";

const byId = id => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sum = values => values.reduce((total, value) => total + value, 0);
const largest = values => values.reduce((best, value) => Math.max(best, value), -Infinity);
const smallest = values => values.reduce((best, value) => Math.min(best, value), Infinity);

/** Give a node its attributes and children. `style` is an object, and an attribute such as `onclick` is a handler. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(node.style, value);
    else if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Set an element's text. One that has it already is left alone, so that it is not laid out again. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const detail = text => text && html("div", {class: "detail"}, text);
const badge = text => html("span", {class: "badge"}, String(text));
const swatch = colour => html("span", {class: "swatch", style: {background: colour}});
const vehicleName = vehicle => html("span", {}, swatch(vehicle.colour), vehicle.name);

/** Return a legend's entry for a line. The `attributes` are those of an SVG line. */
function lineKey(name, stroke, attributes = {}) {
  const line = svg("line", {x2: 20, y1: 5, y2: 5, stroke, "stroke-width": 2, ...attributes});
  return html("li", {}, svg("svg", {}, line), name);
}

function areaKey(name, colour) {
  return html("li", {}, svg("svg", {}, svg("rect", {x: 6, width: 14, height: 10, rx: 2, fill: colour})), name);
}

/** Return a bar that is filled to `charge` percent, with a tick at the vehicle's reserve. */
function chargeMeter(vehicle, charge) {
  const level = html("span", {style: {width: `${clamp(charge, 0, 100)}%`, background: vehicle.colour}});
  const reserve = html("span", {class: "reserve", style: {left: `${vehicle.reserve}%`}});
  return html("span", {class: "meter"}, level, reserve);
}

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, font) {
  ruler.font = font;
  return ruler.measureText(text).width;
}

/** Match a canvas's pixels to its size on the screen. Return how many there are to a CSS pixel. */
function fitCanvas(canvas) {
  const ratio = Math.min(devicePixelRatio, 2);
  const width = Math.round(canvas.clientWidth * ratio);
  const height = Math.round(canvas.clientHeight * ratio);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, {width, height});
  return ratio;
}

/** Return the least of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at least `minimum`. */
function roundStep(minimum) {
  const power = 10 ** Math.floor(Math.log10(minimum));
  return power * [1, 2, 5, 10].find(factor => factor * power >= minimum);
}

/** Return the multiples of `step` from `low` to `high`. */
function multiples(step, low, high) {
  const values = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) values.push(+(count * step).toPrecision(12));
  return values;
}

/** Round a half to the even neighbour, as Python does, so that the page agrees with the terminal. */
const roundToWhole = value => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));

/** Write a figure with one decimal if it is small, and with none otherwise. */
const figure = value => String(Math.abs(value) < 10 ? +value.toFixed(1) : roundToWhole(value));
const seconds = value => `${figure(value)} s`;
const percent = value => `${value.toFixed(1)}%`;
const wattHours = value => `${value.toFixed(value < 1 ? 3 : 1)} Wh`;
const metres = value => (value < 1000 ? `${figure(value)} m` : `${(value / 1000).toFixed(1)} km`);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const capitalised = text => text.charAt(0).toUpperCase() + text.slice(1);

function hoursAndMinutes(time) {
  const whole = roundToWhole(time);
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}
