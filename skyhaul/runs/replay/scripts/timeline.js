// The time slider with its marks of the replans, playing, and the choice of a vehicle to follow.

const PLAY_SECONDS = 45;  // about how long the whole replay takes at the speed that it opens with
const MARK_SPACING = 38;  // pixels; replans that are closer share a mark

class Timeline {
  constructor() {
    this.slider = byId("slider");
    this.slider.max = endTime;
    this.slider.oninput = () => seek(this.slider.valueAsNumber);
    this.slider.onkeydown = event => {
      if (event.key !== " ") return;
      event.preventDefault();
      this.togglePlaying();
    };
    byId("play").onclick = () => this.togglePlaying();

    const usual = Math.max(roundStep(Math.max(endTime, 1) / PLAY_SECONDS), 1);
    const speeds = new Set([1, ...[0.1, 0.3, 1, 3].map(share => roundStep(share * usual)).filter(speed => speed > 1)]);
    byId("speed").append(...[...speeds].map(speed => html("option", {value: speed}, `${speed}\u00d7`)));
    byId("speed").value = usual;

    const follow = byId("follow");
    follow.append(...fleet.map(vehicle => html("option", {value: vehicle.index}, vehicle.name)));
    follow.onchange = () => update({followed: fleet[follow.value] ?? null});
  }

  togglePlaying() {
    cancelAnimationFrame(this.nextFrame);
    if (state.isPlaying) return update({isPlaying: false});
    update({isPlaying: true, time: state.time < endTime ? state.time : 0});
    let before = null;
    const advance = now => {
      const time = Math.min(state.time + ((now - (before ?? now)) / 1000) * byId("speed").value, endTime);
      before = now;
      update({time, isPlaying: time < endTime});
      if (state.isPlaying) this.nextFrame = requestAnimationFrame(advance);
    };
    this.nextFrame = requestAnimationFrame(advance);
  }

  draw() {
    this.slider.value = state.time;
    this.slider.setAttribute("aria-valuetext", `${figure(state.time)} of ${figure(endTime)} seconds`);
    this.slider.style.setProperty("--progress", `${(100 * state.time) / endTime}%`);
    byId("clock").textContent = seconds(state.time);
    setText(byId("play"), state.isPlaying ? "Pause" : "Play");
    if (this.followed !== state.followed) byId("follow").value = state.followed?.index ?? "";
    this.followed = state.followed;
    const width = byId("replan-marks").clientWidth;
    if (width !== this.width) this.drawMarks(width);
    this.width = width;
  }

  drawMarks(width) {
    const at = replan => ({style: {left: `${(100 * replan.time) / endTime}%`}});
    const groups = replanGroups(replans, (MARK_SPACING * endTime) / width);
    byId("replan-marks").replaceChildren(
      ...replans.map(replan => html("i", at(replan))),
      ...groups.map(group => replanButton(group, at(group[0]))));
  }
}
