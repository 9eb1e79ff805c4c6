// What holds at the slider's time, in words: the plan in force, each vehicle's doings, and the planner's decisions.

const NO_NOTICES = isPlanned ? "None: the first plan was flown as it was." : "None.";
if (!isPlanned) byId("notices-title").textContent = "Warnings";
const ACTIVITY_WORDS = new Map([
  ["fly", "flying"], ["charge", "charging"], ["queue", "queuing for a charger"], ["gone", "finished"],
]);

function describeStop({place, activity, task}) {
  const where = place || "open ground";
  return activity ? `${[activity, task].filter(Boolean).join(" ")} at ${where}` : `fly to ${where}`;
}

class StatusView {
  constructor() {
    this.rows = fleet.map(vehicle => {
      const row = {
        activity: html("span", {class: "activity"}),
        charge: html("span", {class: "charge"}),
        meter: chargeMeter(vehicle, 0),
        motion: html("div", {class: "detail motion"}),
        beliefs: html("div", {class: "detail beliefs"}),
        next: html("div", {class: "detail next"}),
      };
      const summary = html("div", {class: "summary"}, vehicleName(vehicle), row.activity, row.charge);
      row.element = byId("now").appendChild(html("li", {}, summary, row.meter, row.beliefs, row.motion, row.next));
      return row;
    });
    this.noticeButtons = run.notices.map(notice => {
      const heading = notice.number ? [badge(notice.number), " "] : html("b", {}, `${capitalised(notice.type)}: `);
      return html("button", {type: "button", onclick: () => seek(notice.time)},
        html("time", {}, seconds(notice.time)), html("span", {}, heading, notice.reason));
    });
    fill(byId("notices"), {}, this.noticeButtons.map(button => html("li", {}, button)));
    if (!run.notices.length) byId("notices").append(html("li", {}, NO_NOTICES));
  }

  draw() {
    const done = finishedTasks.filter(task => task.finished <= state.time + 0.005).length;  // times are rounded
    setText(byId("now-title"), `At ${seconds(state.time)}`);
    setText(byId("progress"), dueTaskCount ? `${done} of ${counted(dueTaskCount, "task")} done` : "");
    for (const vehicle of fleet) this.drawVehicle(vehicle, this.rows[vehicle.index]);
    if (state.followed && state.followed !== this.followed) scrollWithin(this.rows[state.followed.index].element);
    this.followed = state.followed;
    const plan = planAt(state.time);
    if (plan !== this.plan) this.drawCaption(plan);
    this.plan = plan;
    const latest = run.notices.findLastIndex(notice => notice.time <= state.time);
    if (latest !== this.latest) this.markNotices(latest);
    this.latest = latest;
  }

  drawVehicle(vehicle, row) {
    const now = series => valueAt(vehicle, series, state.time);
    const activity = activityAt(vehicle, state.time);
    const [first, second] = routeAt(vehicle, state.time).stops.filter(stop => stop.finishes > state.time);
    const next = first && !first.activity && second?.place === first.place ? second : first;
    const isAirborne = isAirborneAt(vehicle, state.time);
    const ground = hasProfiles ? now("ground") : 0;
    const height = `${figure(now("z") - ground)} m ${terrain ? "above the ground" : "up"}`;
    const isOnRoof = hasProfiles && now("surface") > ground + vehicle.radius;
    const where = isAirborne ? `${height}, ${figure(now("speed"))} m/s` : `On ${isOnRoof ? "a roof" : "the ground"}`;
    const motion = `${where}, ${now("power") < 0 ? "taking in" : "drawing"} ${figure(Math.abs(now("power")))} W`;
    const failure = hasFailedAt(vehicle, state.time) ? ", failed" : "";
    setText(row.activity, (ACTIVITY_WORDS.get(activity) ?? activity) + failure);
    setText(row.charge, percent(now("soc")));
    row.meter.firstChild.style.width = `${clamp(now("soc"), 0, 100)}%`;
    setText(row.motion, activity === "gone" ? "It has left the airspace." : motion);
    setText(row.next, next ? `Plan: ${describeStop(next)} by ${seconds(next.finishes)}` : "Plan: nothing more");
    if (vehicle.gauge) {
      const band = `${[...new Set(["low", "high"].map(end => now(end).toFixed(0)))].join(" to ")}%`;
      setText(row.beliefs, `Gauge ${now("gauge").toFixed(0)}%, estimate ${band}`);
    }
  }

  drawCaption(plan) {
    if (!isPlanned) return byId("caption").replaceChildren("The mission file is flown as its autopilot would.");
    const replan = replans.findLast(each => each.time === plan.time);
    const origin = replan ? `Replanned at ${seconds(plan.time)}:` : `Planned at ${seconds(plan.time)}.`;
    const heading = plan === run.plans[0] ? "The first plan is in force." : origin;
    const text = ` ${replan ? replan.reason : `It is to end at ${seconds(plan.makespan)}.`}`;
    const sentence = html("span", {title: heading + text}, html("b", {}, heading), text);
    byId("caption").replaceChildren(...(replan ? [badge(replan.number)] : []), sentence);
  }

  /** Highlight the notices of the latest moment that has any, and grey those that are still to come. */
  markNotices(latest) {
    const isCurrent = index => run.notices[index].time === run.notices[latest]?.time;
    this.noticeButtons.forEach((button, index) => {
      button.classList.toggle("future", index > latest);
      if (isCurrent(index)) button.setAttribute("aria-current", "true");
      else button.removeAttribute("aria-current");
    });
    if (latest >= 0) scrollWithin(this.noticeButtons.find((_, index) => isCurrent(index)).parentElement);
  }
}

/** Scroll a list so that one of its items shows. Unlike `scrollIntoView`, this never scrolls the page. */
function scrollWithin(item) {
  const list = item.parentElement;
  list.scrollTop = clamp(list.scrollTop, item.offsetTop + item.offsetHeight - list.clientHeight, item.offsetTop);
}
