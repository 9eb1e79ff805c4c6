// The top of the page: whether the mission succeeded, its main figures, and the tables of tasks and vehicles.

const MAX_PROBLEMS = 5;  // that are spelled out above the figures
const MAX_ROWS = 12;  // of a table, until all are asked for
const THIN_MARGIN = 3;  // percentage points over the reserve, under which a margin is shown as a warning

const chargeMargin = vehicle => vehicle.leastCharge - vehicle.reserve;
const marginTone = margin => (margin < 0 ? "bad" : margin < THIN_MARGIN ? "warning" : "good");
const isProblem = task => ["early", "late", "skipped"].includes(task.outcome);
const hasWindow = task => task.opens > 0 || task.closes !== null;
const tasksWith = outcome => run.tasks.filter(task => task.outcome === outcome);
const finishedTasks = run.tasks.filter(task => task.finished !== undefined);
const dueTaskCount = run.tasks.length - tasksWith("not chosen").length;

function taskTone(task) {
  if (task.outcome === "not chosen") return "detail";
  return !isProblem(task) ? "good" : task.isAllowed ? "warning" : "bad";
}

function showVerdict() {
  const {success, reason, seed} = run.verdict;
  document.title = `${run.name}: ${success ? "success" : "failed"}`;
  byId("verdict").classList.add(success ? "success" : "failure");
  byId("outcome").textContent = success ? "Success" : "Failed";
  byId("name").textContent = run.name;
  byId("reason").textContent = success ? successSentence() : `${capitalised(reason)}.`;
  byId("footer").textContent = `Simulated by Skyhaul with seed ${seed}.`;
  showProblems();
  showFigures();
  byId("tasks-card").hidden = run.tasks.length === 0;
  fillTable(byId("tasks"), run.tasks, taskRow, task => (isProblem(task) ? 0 : 1));
  fillTable(byId("vehicles"), fleet, vehicleRow, chargeMargin);
}

function successSentence() {
  const reserves = `${fleet.length > 1 ? "every vehicle" : fleet[0].name} stayed above its reserve.`;
  if (!run.tasks.length) return `The flight was completed, and ${reserves}`;
  const isPunctual = run.tasks.some(hasWindow) && !run.tasks.some(isProblem);
  const tasks = dueTaskCount < run.tasks.length ? "Every chosen task" : "Every task";
  return `${tasks} was done${isPunctual ? " on time" : ""}, and ${reserves}`;
}

/** List the tasks that were skipped, late or early. A reason that the verdict's own gives already is not repeated. */
function showProblems() {
  const problems = run.tasks.filter(isProblem);
  problems.sort((first, second) => Boolean(first.isAllowed) - Boolean(second.isAllowed));
  const items = problems.slice(0, MAX_PROBLEMS).map(task => {
    let sentence = ` was skipped${run.verdict.reason.includes(task.reason) ? "" : `: ${task.reason}`}.`;
    if (task.outcome !== "skipped") {
      sentence = ` was ${seconds(task.missedBy)} ${task.outcome}${task.isAllowed ? ", which is allowed" : ""}.`;
    }
    return html("li", {class: taskTone(task)}, html("span", {}, html("b", {}, task.name), sentence));
  });
  const others = problems.length - items.length;
  if (others) items.push(html("li", {}, `The table of tasks has ${others} more.`));
  const notes = isPlanned ? [] : run.verdict.notes.map(note => html("li", {}, `${capitalised(note)}.`));
  byId("problems").append(...items, ...notes);
}

function showFigures() {
  const tile = (id, name, value, remarks, tone = "") =>
    html("div", {id}, html("dt", {}, name), html("dd", {class: `value ${tone}`}, value),
      remarks.filter(Boolean).map(remark => html("dd", {class: "detail"}, remark)));
  const {seconds: time, plannedSeconds, deadline} = run.verdict;
  const tightest = fleet.reduce((best, vehicle) => (chargeMargin(vehicle) < chargeMargin(best) ? vehicle : best));
  const margin = chargeMargin(tightest);
  const isLowest = fleet.every(vehicle => vehicle.leastCharge >= tightest.leastCharge);  // reserves may differ
  const total = name => sum(fleet.map(vehicle => vehicle[name]));
  const outcomes = ["early", "late", "skipped", "not chosen"].filter(outcome => tasksWith(outcome).length);
  byId("figures").append(
    tile("time", "Time", seconds(time), [
      time >= 120 && hoursAndMinutes(time),
      isPlanned && `planned ${seconds(plannedSeconds)}`,
      deadline && `deadline ${seconds(deadline)}`,
    ], deadline && time > deadline && !run.verdict.success ? "bad" : ""),
    tile("energy", "Energy", wattHours(total("energy")), [
      isPlanned && `planned ${wattHours(total("plannedEnergy"))}`,
      `${metres(total("distance"))} flown`,
      hasProfiles && `${metres(total("climb"))} climbed`,
    ]),
    tile("least-charge", isLowest ? "Least charge" : "Charge nearest its reserve", percent(tightest.leastCharge), [
      `${Math.abs(margin).toFixed(1)} points ${margin < 0 ? "under" : "over"} the reserve`,
      `${fleet.length > 1 ? `${tightest.name}, ` : ""}at ${seconds(tightest.leastChargeTime)}`,
    ], marginTone(margin)),
  );
  if (!isPlanned) return;
  byId("figures").append(
    tile("tasks-done", "Tasks done", `${finishedTasks.length} of ${dueTaskCount}`,
      outcomes.map(outcome => `${tasksWith(outcome).length} ${outcome}`),
      finishedTasks.length < dueTaskCount ? "bad" : ""),
    tile("replan-count", "Replans", String(replans.length), [
      replans.length ? `the first at ${seconds(replans[0].time)}` : "the first plan was kept",
    ]),
  );
}

/** Fill a table with a row for each item. A long one shows those of the lowest `rank`, and a button for the rest. */
function fillTable(table, items, makeRow, rank) {
  const show = shown => table.tBodies[0].replaceChildren(...shown.map(makeRow));
  if (items.length <= MAX_ROWS) return show(items);
  const ranked = [...items].sort((first, second) => rank(first) - rank(second));
  const button = html("button", {type: "button", class: "link"});
  const expand = isExpanded => {
    show(isExpanded ? ranked : ranked.slice(0, MAX_ROWS / 2));
    button.textContent = isExpanded ? "Show fewer" : `Show all ${items.length}`;
    button.setAttribute("aria-expanded", isExpanded);
    button.onclick = () => expand(!isExpanded);
  };
  expand(false);
  table.after(button);
}

/** Return a button that shows a moment of a vehicle's flight in the replay. */
function momentButton(time, vehicle) {
  const onclick = () => {
    update({time: Math.min(time, endTime), followed: vehicle});
    byId("replay").scrollIntoView();
    byId("slider").focus({preventScroll: true});
  };
  return html("button", {type: "button", class: "link", title: "Show this moment", onclick}, seconds(time));
}

function taskRow(task) {
  const vehicle = fleet[task.vehicle];
  const journey = `${task.sources.length ? `from ${task.sources.join(" or ")} to` : "at"} ${task.place}`;
  const announcement = task.announced === null ? "" : `, new at ${seconds(task.announced)}`;
  const [outcome, remark] = describeOutcome(task);
  return html("tr", {},
    html("th", {scope: "row"}, html("span", {}, task.name), " ", detail(`${task.type} ${journey}${announcement}`)),
    html("td", {}, html("span", {class: `outcome ${taskTone(task)}`}, outcome), " ", detail(remark)),
    html("td", {"data-heading": "at"}, vehicle && momentButton(task.finished, vehicle)),
    html("td", {"data-heading": "by"}, vehicle && vehicleName(vehicle)),
    html("td", {"data-heading": "Window"}, describeWindow(task)),
    html("td", {"aria-hidden": true}, windowMeter(task, vehicle)));
}

/** Return a task's outcome in a few words, and a remark on it. */
function describeOutcome(task) {
  if (task.outcome === "skipped") return ["Skipped", task.reason];
  if (task.outcome === "not chosen") return ["Not chosen", ""];
  if (isProblem(task)) {
    return [`${capitalised(task.outcome)} by ${seconds(task.missedBy)}`, task.isAllowed ? "allowed" : ""];
  }
  if (task.closes === null) return [hasWindow(task) ? "On time" : "Done", ""];
  return ["On time", `${seconds(Math.max(task.closes - task.finished, 0))} to spare`];
}

function describeInterval(low, high) {
  if (high === null) return `${seconds(low)} or more`;
  return low === null ? `at most ${seconds(high)}` : `${figure(low)} to ${seconds(high)}`;
}

function describeWindow(task) {
  const bounded = task.closes === null ? `from ${seconds(task.opens)}` : describeInterval(task.opens, task.closes);
  const causes = task.follows.map(({task: first, gap: [low, high]}) =>
    (!low && high === null ? `after ${first}` : `${describeInterval(low, high)} after ${first}`));
  const remark = causes.join(", ");
  return hasWindow(task) ? [html("span", {}, bounded), " ", detail(remark)] : detail(remark || "any time");
}

/** Return a bar for the whole mission, with the task's window on it and a dot where it was finished. */
function windowMeter(task, vehicle) {
  const share = time => 100 * clamp(time / endTime, 0, 1);
  const left = share(task.opens);
  const width = Math.max(share(task.closes ?? Infinity) - left, 0);
  return html("span", {class: "meter"},
    hasWindow(task) && html("span", {class: "window", style: {left: `${left}%`, width: `${width}%`}}),
    vehicle && html("span", {class: "finish", style: {left: `${share(task.finished)}%`, background: vehicle.colour}}));
}

function vehicleRow(vehicle) {
  const margin = chargeMargin(vehicle);
  const signed = `${margin < 0 ? "" : "+"}${margin.toFixed(1)} points`;
  return html("tr", {},
    html("th", {scope: "row"}, vehicleName(vehicle), detail(metres(vehicle.distance)),
      vehicle.failedAt !== null && html("div", {class: "detail bad"}, `failed at ${seconds(vehicle.failedAt)}`)),
    html("td", {"data-heading": "Least"}, `${percent(vehicle.leastCharge)} at `,
      momentButton(vehicle.leastChargeTime, vehicle), chargeMeter(vehicle, vehicle.leastCharge)),
    html("td", {"data-heading": "Margin"}, html("span", {class: `outcome ${marginTone(margin)}`}, signed),
      detail(`reserve ${+vehicle.reserve.toFixed(1)}%`)),
    html("td", {"data-heading": "Energy"}, wattHours(vehicle.energy),
      isPlanned && detail(`planned ${wattHours(vehicle.plannedEnergy)}`)));
}
