// The map: a canvas in the run's own projection, in metres. It loads nothing.
// This and tables.js run once for each chapter of the page, which is `root`.
const part = (name) => root.querySelector(`.${name}`);
const data = JSON.parse(part("data").textContent);
const lang = document.documentElement.lang;
const findings = (data.findings || []).map(
  ([severity, check, message, survey, stratum, transect, rows, x, y]) => ({
    severity, survey, stratum, transect, rows, x, y,
    name: data.checks[check][0], title: data.checks[check][1], message: data.messages[message],
  }),
);

const STYLES = {
  covered: { fill: "#bfe0f5", stroke: "#0072b2", width: 1 },
  design: { stroke: "#d55e00", width: 1.2, dash: [6, 3] },
  land: { fill: "#e6e2d8", stroke: "#8c887e", width: 0.8 },
  uncharted: { fill: "#f0f0f0", stroke: "#cccccc", width: 0.5 },
  plan: { stroke: "#56b4e9aa", width: 5 },
  transits: { stroke: "#d55e00", width: 1.2, dash: [6, 3] },
  transects: { stroke: "#1a1a1a", width: 1.3 },
  bubbles: { fill: "#009e7388", stroke: "#004d38", width: 0.5 },
  outline: { stroke: "#55555599", width: 0.6 },
  points: { fill: "#1a1a1a", stroke: "#1a1a1a", width: 0.5 },
  graticule: { stroke: "#6b7a8655", width: 0.7 },
};
const SEVERITY_FILLS = ["#d55e00", "#f0c020", "#0072b2"];
const FINDING_VIEW_M = 8000;

const canvas = root.querySelector(".map canvas");
const pen = canvas.getContext("2d");
const view = { x: 0, y: 0, scale: 1, width: 1, height: 1, survey: -1, chosen: null };
const hidden = new Set(data.layers.filter(({ off }) => off).map(({ id }) => id));
const isDots = ({ id }) => id === "bubbles" || id === "points";
const toX = (x) => (x - view.x) * view.scale + view.width / 2;
const toY = (y) => (view.y - y) * view.scale + view.height / 2;
const inSurvey = (index) => view.survey < 0 || index === undefined || index === view.survey;

// Paths are stored as steps. Add them up, and note each one's box.
function unpack(steps) {
  const xy = Float64Array.from(steps);
  const box = [xy[0], xy[1], xy[0], xy[1]];
  for (let i = 2; i < xy.length; i++) {
    xy[i] += xy[i - 2];
    box[i % 2] = Math.min(box[i % 2], xy[i]);
    box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], xy[i]);
  }
  return { xy, box };
}
for (const layer of [...data.layers, ...data.grids]) {
  if (layer.box) {  // a picture for each survey
    layer.paths = layer.paths.map((src) => Object.assign(new Image(), { onload: redraw, src }));
  } else if (!isDots(layer)) layer.paths = layer.paths.map((shape) => shape.map(unpack));
}

function isOnScreen([west, south, east, north], margin = 20) {
  return toX(east) > -margin && toX(west) < view.width + margin &&
    toY(south) > -margin && toY(north) < view.height + margin;
}

function trace({ xy, box }) {
  if (!isOnScreen(box)) return;
  let [lastX, lastY] = [toX(xy[0]), toY(xy[1])];
  pen.moveTo(lastX, lastY);
  for (let i = 2; i < xy.length; i += 2) {
    const x = toX(xy[i]), y = toY(xy[i + 1]);
    if (Math.abs(x - lastX) + Math.abs(y - lastY) > 1 || i === xy.length - 2) {
      pen.lineTo((lastX = x), (lastY = y));
    }
  }
}

function paint(on, { fill, stroke, width, dash }) {
  Object.assign(on, { fillStyle: fill, strokeStyle: stroke, lineWidth: width, lineJoin: "bevel" });
  on.setLineDash(dash || []);
  if (fill) on.fill("evenodd");
  on.stroke();
}

function drawPicture(picture, [west, south, east, north]) {
  pen.imageSmoothingEnabled = false;
  pen.drawImage(picture, toX(west), toY(north), (east - west) * view.scale, (north - south) * view.scale);
}

function drawLayer(layer) {
  const taken = new Set();
  layer.paths.forEach((shape, index) => {
    if (!inSurvey(layer.survey?.[index])) return;
    if (layer.box) return drawPicture(shape, layer.box);
    pen.beginPath();
    if (isDots(layer)) {
      const [x, y, size] = shape;
      // The largest come first, so a bubble on a taken spot would add little.
      const spot = Math.round(toX(x) / 5) * 4096 + Math.round(toY(y) / 5);
      if (!isOnScreen([x, y, x, y]) || taken.has(spot)) return;
      taken.add(spot);
      pen.arc(toX(x), toY(y), Math.max(size * 0.16, 0.7), 0, 2 * Math.PI);
    } else if (shape.some(({ box }) => isOnScreen(box))) {
      shape.forEach(trace);
    } else return;
    paint(pen, STYLES[layer.id]);
  });
}

function write(text, x, y, align) {
  Object.assign(pen, { font: "11px sans-serif", textAlign: align, lineJoin: "round" });
  Object.assign(pen, { fillStyle: "#1a1a1a", strokeStyle: "#fff", lineWidth: 3 });
  pen.setLineDash([]);
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// Where a meridian meets the bottom of the map, or a parallel its left side, in pixels.
function edgeCrossing({ xy }, axis) {
  const beyond = (i) => (axis ? toX(xy[i]) : toY(xy[i + 1]) - view.height);
  const along = (i) => (axis ? toY(xy[i + 1]) : toX(xy[i]));
  for (let i = 2; i < xy.length; i += 2) {
    const [a, b] = [beyond(i - 2), beyond(i)];
    if (a * b <= 0 && a !== b) return along(i - 2) + ((along(i) - along(i - 2)) * a) / (a - b);
  }
  return NaN;
}

function drawGraticule(axis) {
  const grids = data.grids.filter((grid) => grid.axis === axis);
  const pixels = (data.window[2 + axis] - data.window[axis]) * view.scale;
  const grid = grids.find(({ paths }) => pixels / paths.length > 70) || grids.at(-1);
  pen.beginPath();
  grid.paths.flat().forEach(trace);
  paint(pen, STYLES.graticule);
  if (pixels / grid.paths.length < 45) return;
  grid.paths.forEach(([path], index) => {
    const at = edgeCrossing(path, axis);
    if (axis && at < view.height - 20) write(grid.labels[index], 3, at + 4, "left");
    if (!axis && at > 0) write(grid.labels[index], at, view.height - 4, "center");
  });
}

function drawMark(on, severity, x, y) {
  on.beginPath();
  if (severity === 0) on.rect(x - 5, y - 5, 10, 10);
  if (severity === 1) [[0, -7], [7, 5], [-7, 5], [0, -7]].forEach(([a, b]) => on.lineTo(x + a, y + b));
  if (severity === 2) on.arc(x, y, 4, 0, 2 * Math.PI);
  paint(on, { fill: SEVERITY_FILLS[severity], stroke: "#1a1a1a", width: 1 });
}

function shownFindings() {
  return findings.filter(({ x, y, survey, severity }) => x !== null &&
    !hidden.has(`severity-${severity}`) && isOnScreen([x, y, x, y]) &&
    (view.survey < 0 || survey === "all" || survey === data.surveys[view.survey]));
}

function drawFindings() {
  const shown = shownFindings(), taken = new Set();
  for (const { severity, x, y } of shown.reverse()) {  // errors on top
    const spot = (Math.round(toX(x) / 3) * 4096 + Math.round(toY(y) / 3)) * 3 + severity;
    if (!taken.has(spot)) drawMark(pen, severity, toX(x), toY(y));
    taken.add(spot);
  }
  canvas.dataset.findings = shown.length;
  if (!view.chosen) return;
  pen.beginPath();
  pen.arc(toX(view.chosen.x), toY(view.chosen.y), 16, 0, 2 * Math.PI);
  paint(pen, { stroke: "#cc0077", width: 2.5 });
}

function drawScaleBar() {
  const power = 10 ** Math.floor(Math.log10(120 / view.scale));
  const metres = [5, 2, 1].map((n) => n * power).find((m) => m * view.scale <= 120);
  const [right, y] = [view.width - 14, view.height - 28];
  pen.beginPath();
  pen.rect(right - metres * view.scale, y, metres * view.scale, 3);
  paint(pen, { fill: "#1a1a1a", stroke: "#fff", width: 1 });
  const text = metres < 1000 ? `${metres} m` : `${(metres / 1000).toLocaleString(lang)} km`;
  write(text, right, y - 5, "right");
}

function draw() {
  const ratio = Math.max(window.devicePixelRatio, 1);
  Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
  Object.assign(canvas, { width: view.width * ratio, height: view.height * ratio });
  pen.scale(ratio, ratio);
  // The coast is known inside the window only, so the rest is grey and not taken for water.
  const [west, south, east, north] = data.window;
  pen.fillStyle = "#f0f0f0";
  pen.fillRect(0, 0, view.width, view.height);
  pen.fillStyle = "#fff";
  pen.fillRect(toX(west), toY(north), (east - west) * view.scale, (north - south) * view.scale);
  data.layers.filter(({ id }) => !hidden.has(id)).forEach(drawLayer);
  if (!hidden.has("graticule")) [0, 1].forEach(drawGraticule);
  drawFindings();
  drawScaleBar();
  Object.assign(canvas.dataset, { x: view.x, y: view.y, metres: view.width / view.scale });
}

let isDue = false;
function redraw() {
  if (!isDue) requestAnimationFrame(() => { isDue = false; draw(); });
  isDue = true;
}

function frameSurvey() {
  let [west, south, east, north] = data.views[view.survey + 1];
  const reach = Math.max(east - west, north - south);
  for (const { x, y, survey } of findings) {  // a fix across the world is reached from the list
    const isNear = x > west - reach && x < east + reach && y > south - reach && y < north + reach;
    if (x !== null && isNear && (view.survey < 0 || survey === data.surveys[view.survey])) {
      [west, south, east, north] = [Math.min(west, x), Math.min(south, y), Math.max(east, x), Math.max(north, y)];
    }
  }
  const fit = Math.min(canvas.clientWidth / (east - west + 500), canvas.clientHeight / (north - south + 500));
  Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, scale: 0.88 * fit });
  draw();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const scale = Math.min(Math.max(view.scale * factor, 2e-5), 2);
  view.x += (x - view.width / 2) * (1 / view.scale - 1 / scale);
  view.y -= (y - view.height / 2) * (1 / view.scale - 1 / scale);
  view.scale = scale;
  redraw();
}

function pan(x, y) {
  view.x -= x / view.scale;
  view.y += y / view.scale;
  redraw();
}

// From a finding to the box of its own line, in metres, so that a jump is seen with its line.
function distanceToLine({ x, y, stratum, transect }) {
  const lines = data.layers.find(({ id }) => id === "transects");
  const isOwn = (name, index) => inSurvey(lines.survey[index]) && name.includes(stratum) &&
    (name === transect || name.startsWith(`${transect} (`));
  const boxes = lines.paths[lines.names.findIndex(isOwn)]?.map(({ box }) => box) || [[x, y, x, y]];
  const apart = ([west, south, east, north]) => Math.max(west - x, x - east, south - y, y - north, 1);
  return boxes.reduce((least, box) => Math.min(least, apart(box)), Infinity);
}

function goTo(finding) {
  if (finding.x === null) return;
  if (part("survey")) part("survey").value = view.survey = data.surveys.indexOf(finding.survey);
  hidden.delete(`severity-${finding.severity}`);
  part(`layer-severity-${finding.severity}`).checked = true;
  // Near enough to see the fault, and far enough to see the lines beside it.
  const [west, south, east, north] = data.views[view.survey + 1];
  const side = Math.max(east - west, north - south);
  const metres = Math.min(Math.max(side / 6, FINDING_VIEW_M), side / 2 + 200);
  const scale = Math.min(view.width / metres, (0.4 * view.height) / distanceToLine(finding));
  Object.assign(view, { x: finding.x, y: finding.y, scale, chosen: finding });
  draw();
  canvas.scrollIntoView({ block: "nearest" });
}

function findingAt(x, y) {
  const apart = (finding) => Math.hypot(toX(finding.x) - x, toY(finding.y) - y);
  return shownFindings().filter((f) => apart(f) < 10).sort((a, b) => apart(a) - apart(b))[0];
}

function nameAt(x, y) {
  for (const layer of data.layers.filter((l) => l.names && !hidden.has(l.id)).reverse()) {
    for (const [index, shape] of layer.paths.entries()) {
      const isNear = ({ box }) =>
        toX(box[0]) < x + 5 && toX(box[2]) > x - 5 && toY(box[3]) < y + 5 && toY(box[1]) > y - 5;
      if (!inSurvey(layer.survey[index]) || !shape.some(isNear)) continue;
      pen.beginPath();
      shape.forEach(trace);
      pen.lineWidth = 9;
      pen.setLineDash([]);
      const at = [x, y].map((value) => value * pen.getTransform().a);
      const isArea = ["covered", "design", "outline"].includes(layer.id);
      if (isArea ? pen.isPointInPath(...at, "evenodd") : pen.isPointInStroke(...at)) {
        return `${layer.label} ${layer.names[index]}`;
      }
    }
  }
  return "";
}

function showTip(x, y) {
  const tip = part("tip");
  tip.textContent = findingAt(x, y)?.title || nameAt(x, y);
  tip.hidden = !tip.textContent;
  tip.style.left = `${Math.min(x + 14, view.width - 200)}px`;
  tip.style.top = `${y + 14}px`;
}

let drag = null;
canvas.addEventListener("pointerdown", (event) => {
  drag = { x: event.clientX, y: event.clientY, pixels: 0 };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!drag) return showTip(event.offsetX, event.offsetY);
  const [x, y] = [event.clientX - drag.x, event.clientY - drag.y];
  drag = { x: event.clientX, y: event.clientY, pixels: drag.pixels + Math.hypot(x, y) };
  part("tip").hidden = true;
  pan(x, y);
});
canvas.addEventListener("pointerup", (event) => {
  const finding = drag && drag.pixels < 4 && findingAt(event.offsetX, event.offsetY);
  drag = null;
  if (!finding) return;
  view.chosen = finding;
  redraw();
  canvas.dispatchEvent(new CustomEvent("finding", { detail: finding }));
});
canvas.addEventListener("pointercancel", () => { drag = null; });
canvas.addEventListener("pointerleave", () => { part("tip").hidden = true; });
canvas.addEventListener("dblclick", (event) => zoom(2, event.offsetX, event.offsetY));
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.08 : 0.0025)), event.offsetX, event.offsetY);
}, { passive: false });
canvas.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 2, "-": 0.5 }[event.key];
  if (step) pan(...step);
  if (factor) zoom(factor);
  if (step || factor) event.preventDefault();
});
part("zoom-in").addEventListener("click", () => zoom(2));
part("zoom-out").addEventListener("click", () => zoom(0.5));
part("whole").addEventListener("click", frameSurvey);
part("survey")?.addEventListener("change", (event) => {
  Object.assign(view, { survey: Number(event.target.value), chosen: null });
  frameSurvey();
});
window.addEventListener("resize", redraw);

function addSwitch(id, text, drawKey) {
  const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: !hidden.has(id) });
  const key = Object.assign(document.createElement("canvas"), { width: 40, height: 32 });
  box.className = `layer-${id}`;
  box.addEventListener("change", () => {
    hidden[box.checked ? "delete" : "add"](id);
    draw();
  });
  key.getContext("2d").scale(2, 2);
  drawKey(key.getContext("2d"));
  part("layers").appendChild(document.createElement("label")).append(box, key, text);
}

for (const { id, label, ramp } of [...data.layers, { id: "graticule", label: data.words.graticule }]) {
  addSwitch(id, label, (on) => {
    if (ramp) return ramp.forEach((fill, at) => Object.assign(on, { fillStyle: fill }).fillRect(2 * at, 2, 2, 12));
    if (isDots({ id })) on.arc(10, 8, id === "points" ? 2 : 6, 0, 2 * Math.PI);
    else if (STYLES[id].fill || id === "design" || id === "outline") on.rect(1, 2, 18, 12);
    else [0, 20].forEach((x) => on.lineTo(x, 8));
    paint(on, STYLES[id]);
  });
}
for (const severity of new Set(findings.map((finding) => finding.severity))) {
  addSwitch(`severity-${severity}`, data.severities[severity], (on) => drawMark(on, severity, 10, 8));
}
if (part("survey")) view.survey = Number(part("survey").value);
frameSurvey();
