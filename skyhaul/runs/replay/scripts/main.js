// The start of the page. An address that ends in a number of seconds, such as report.html#120, opens at that time.

function seekToAddress() {
  const time = Number.parseFloat(location.hash.slice(1));
  if (Number.isFinite(time)) seek(time);
}

showVerdict();
views.push(new Timeline(), new StatusView(), new ChartsView(), new MapView(), new SceneView());
addEventListener("hashchange", seekToAddress);
const resizes = new ResizeObserver(() => update());
for (const id of ["scene", "map", "charts"]) resizes.observe(byId(id));
seekToAddress();
update();
