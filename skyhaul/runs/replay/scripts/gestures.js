// Moving and zooming a view with a mouse, fingers, the keyboard or its buttons.

const ZOOM_STEP = 1.5;  // the factor for one press of a key or a button
const KEY_STEP = 40;  // pixels of dragging that an arrow key stands for
const MAX_CLICK_TRAVEL = 4;  // pixels; a pointer that moves farther is dragging
const ARROWS = {ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]};

/**
 * Let the user steer a view, and put its buttons into `toolbar`.
 *
 * The view has the methods `drag(dx, dy, isPanning)`, `zoom(factor, point)`, `reset()` and `click(point, target)`.
 * Points are in pixels from the element's top left corner. A zoom by key or button has no point.
 */
function addGestures(element, toolbar, name, view) {
  const act = action => {
    action();
    update();
  };
  const zoomIn = () => view.zoom(ZOOM_STEP);
  const zoomOut = () => view.zoom(1 / ZOOM_STEP);
  const reset = () => view.reset();
  const button = (text, label, action) =>
    html("button", {type: "button", "aria-label": `${label} ${name}`, onclick: () => act(action)}, text);
  toolbar.append(button("+", "Zoom in on", zoomIn), button("\u2212", "Zoom out of", zoomOut),
    button("Reset", "Reset", reset));

  element.addEventListener("keydown", event => {
    if (event.target !== element || event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key];
    const drag = () => view.drag(KEY_STEP * arrow[0], KEY_STEP * arrow[1], event.shiftKey);
    const action = arrow ? drag : {"+": zoomIn, "=": zoomIn, "-": zoomOut, "0": reset}[event.key];
    if (!action) return;
    event.preventDefault();
    act(action);
  });

  // The wheel alone is left to scroll the page. A pinch on a touchpad arrives as the wheel with Ctrl.
  element.addEventListener("wheel", event => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    act(() => view.zoom(Math.exp(-clamp(event.deltaY, -30, 30) / 100), pointIn(element, event)));
  }, {passive: false});

  addPointerGestures(element, view);
}

function pointIn(element, event) {
  const box = element.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function addPointerGestures(element, view) {
  const pointers = new Map();  // the last point of each pointer that is down, by its id
  let travel = 0;
  let target = null;
  element.addEventListener("pointerdown", event => {
    if (event.button !== 0 || event.target.closest("button")) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pointIn(element, event));
    travel = pointers.size > 1 ? Infinity : 0;
    target = event.target;
  });
  element.addEventListener("pointermove", event => {
    if (!pointers.has(event.pointerId)) return;
    const before = pointers.get(event.pointerId);
    const now = pointIn(element, event);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const dx = now[0] - before[0];
    const dy = now[1] - before[1];
    pointers.set(event.pointerId, now);
    travel += Math.hypot(dx, dy);
    if (other) {
      const spread = point => Math.max(Math.hypot(point[0] - other[0], point[1] - other[1]), 1);
      view.drag(dx / 2, dy / 2, true);
      view.zoom(spread(now) / spread(before), [(now[0] + other[0]) / 2, (now[1] + other[1]) / 2]);
    } else {
      view.drag(dx, dy, event.shiftKey);
    }
    update();
  });
  element.addEventListener("pointerup", event => {
    if (pointers.delete(event.pointerId) && travel <= MAX_CLICK_TRAVEL) view.click(pointIn(element, event), target);
  });
  element.addEventListener("pointercancel", event => pointers.delete(event.pointerId));
}
