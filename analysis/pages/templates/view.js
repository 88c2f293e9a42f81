// Joins the controls to the plots of plots.py. Users' text is only ever set as textContent.
"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const model = (name) => Bokeh.documents[0].get_model_by_name(name);
const shown = () => [...new Set([+element("upper").value, +element("lower").value])].filter((n) => n >= 0);
const failures = () => shown().flatMap((n) => data.policies[n].failed).sort((a, b) => a - b);
let chosen = null;
let selecting = false;
let drawn = { from: 0, to: 0 };

function storiesOf(policy) {
  policy.unpacked ??= new Response(
    new Blob([Uint8Array.from(atob(policy.stories), (c) => c.charCodeAt(0))])
      .stream().pipeThrough(new DecompressionStream("gzip")),
  ).json();
  return policy.unpacked;
}

function rowsOf(bars, holds) {
  const rows = [];
  for (let row = 0; row < bars.task.length; row++) if (holds(row)) rows.push(row);
  return rows;
}

// Bokeh paints every bar in every frame, in sight or not. So it is given only those near the sight.
function drawNear() {
  const { start, end } = model("lanes 0").x_range, span = end - start;
  if (drawn.from <= start && end <= drawn.to && drawn.to - drawn.from < 6 * span) return;
  drawn = { from: start - span, to: end + span };
  data.policies.forEach((_, n) => {
    const bars = model(`bars ${n}`).data;
    model(`near ${n}`).indices = rowsOf(bars, (row) => bars.end_s[row] >= drawn.from && bars.start_s[row] <= drawn.to);
  });
}

// An absent user is not drawn, but its uploads go on from where it was last seen.
function placesAt(starts, paths, time) {
  const x = Array.from(starts.x), y = Array.from(starts.y), present = new Set();
  for (const [who, times, xs, ys] of paths) {
    if (time < times[0]) continue;
    const next = times.findIndex((each) => each > time), last = next < 0 ? times.length - 1 : next - 1;
    const share = next < 0 ? 0 : (time - times[last]) / (times[next] - times[last]);
    x[who] = xs[last] + share * (xs.at(next) - xs[last]);
    y[who] = ys[last] + share * (ys.at(next) - ys[last]);
    if (time <= times.at(-1)) present.add(who);
  }
  return { x, y, present };
}

function drawMap(time) {
  const starts = (data.starts ??= { users: model("users").data, aps: model("aps").data });
  const policy = data.policies[shown()[0]], bars = model(`bars ${shown()[0]}`).data;
  const { x, y, present } = placesAt(starts.users, data.paths, time), aps = placesAt(starts.aps, policy.flights, time);
  if (data.paths.length) model("users").data = { ...starts.users, x: x.map((each, user) => (present.has(user) ? each : NaN)), y };
  if (policy.flights.length) model("aps").data = { ...starts.aps, x: aps.x, y: aps.y };
  const now = time + 1e-9; // past the rounding of an epoch's time
  const rows = rowsOf(bars, (row) => bars.sending[row] && bars.start_s[row] <= now && now < bars.end_s[row]);
  const own = rows.filter((row) => bars.task[row] === chosen).map((row) => bars.ap[row]);
  const interferes = (ap) => own.some((each) => each !== ap && data.channels[ap] >= 0 && data.channels[each] === data.channels[ap]);
  model("links").data = {
    x0: rows.map((row) => x[bars.user[row]]),
    y0: rows.map((row) => y[bars.user[row]]),
    x1: rows.map((row) => aps.x[bars.ap[row]]),
    y1: rows.map((row) => aps.y[bars.ap[row]]),
    colour: rows.map((row) => (bars.task[row] === chosen ? "#F0B400" : interferes(bars.ap[row]) ? "black" : bars.colour[row])),
    width: rows.map((row) => (bars.task[row] === chosen ? 4 : interferes(bars.ap[row]) ? 2.5 : 1.5)),
  };
  const down = policy.outages.filter(([, start, end]) => start <= time && time < (end ?? Infinity));
  model("down").data = { x: down.map(([ap]) => aps.x[ap]), y: down.map(([ap]) => aps.y[ap]) };
  const user = chosen === null ? [] : [data.tasks[chosen - data.first][2]];
  model("chosen").data = { x: user.map((each) => x[each]), y: user.map((each) => y[each]) };
}

function showTime() {
  const time = +element("time").value, own = chosen === null ? [] : data.tasks[chosen - data.first].slice(0, 2).filter((each) => each >= 0);
  element("moment").value = +time.toFixed(6);
  const marks = { x: [time, ...own], colour: ["#777777", "#009E73", "#B3261E"].slice(0, 1 + own.length) };
  for (const n of shown()) model(`marks ${n}`).data = marks;
  if (model("map")) drawMap(time);
}

function lightUp(n) {
  const source = model(`bars ${n}`), bars = source.data;
  const rows = rowsOf(bars, (row) => bars.task[row] === chosen).sort((a, b) => bars.start_s[a] - bars.start_s[b]);
  selecting = true;
  source.selected.indices = rows;
  selecting = false;
  // A dotted line joins each of its bars to the next one of the same subtask.
  const x = [], y = [], middle = (row) => (bars.top[row] + bars.bottom[row]) / 2, last = new Map();
  for (const row of rows.filter((each) => bars.link[each] >= 0)) {
    const before = last.get(bars.link[row]);
    if (before !== undefined) x.push(bars.end_s[before], bars.start_s[row], NaN), y.push(middle(before), middle(row), NaN);
    last.set(bars.link[row], row);
  }
  model(`path ${n}`).data = { x, y };
  return rows.find((row) => bars.sending[row]);
}

function goTo(time) {
  if (!Number.isFinite(time)) return;
  element("time").value = time;
  const range = model("lanes 0").x_range, half = (range.end - range.start) / 2;
  time = +element("time").value;
  if (time < range.start || time > range.end) range.setv({ start: time - half, end: time + half });
  showTime();
}

function choose(task, bringIntoView) {
  chosen = Number.isInteger(task) && data.tasks[task - data.first] ? task : null;
  element("task").value = chosen ?? "";
  const upload = lightUp(shown()[0]), bars = model(`bars ${shown()[0]}`).data;
  if (chosen !== null) {
    const [arrival] = data.tasks[chosen - data.first];
    const span = Math.max(...shown().map((n) => data.policies[n].taken[chosen - data.first]));
    element("time").value = upload === undefined ? arrival : (bars.start_s[upload] + bars.end_s[upload]) / 2;
    if (bringIntoView) model("lanes 0").x_range.setv({ start: arrival - span / 2, end: arrival + 1.5 * span });
  }
  showChosen();
}

async function showChosen() {
  shown().forEach(lightUp);
  showTime();
  const stories = await Promise.all(shown().map((n) => storiesOf(data.policies[n])));
  document.querySelectorAll("#stories pre").forEach((box, place) => {
    const story = chosen === null ? "" : (stories[place]?.[chosen - data.first] ?? "");
    box.replaceChildren(...story.split(/(?<=\n\n)/).filter(Boolean).map(partOfStory));
  });
}

// Sentences wrap, but the table of stages must not.
function partOfStory(text) {
  return text.startsWith("Stage ") ? Object.assign(document.createElement("span"), { className: "table", textContent: text }) : text;
}

// The stories and the map stay beside the lanes. If they are higher than the window, they scroll with the page first.
function keepBeside() {
  const aside = document.querySelector("aside");
  aside.style.top = `${Math.min(0, innerHeight - aside.offsetHeight)}px`;
}

function showCommand() {
  const point = +(element("point")?.value ?? 0), drops = data.drops[point];
  const drop = Math.min(Math.max(Math.round(+element("drop").value), drops[0]), drops.at(-1));
  element("command").textContent = data.command
    ? `${data.command} --only ${point}:${drop}` : `results.view(point=${point}, replication=${drop})`;
}

function showPolicies() {
  document.querySelectorAll("#panes section").forEach((pane, n) => {
    pane.hidden = !shown().includes(n);
    pane.style.order = shown().indexOf(n);
  });
  element("next").disabled = !failures().length;
  element("next").textContent = failures().length ? "Next task not served" : "All were served";
  showChosen();
}

function start() {
  if (!Bokeh.documents[0]?.is_idle) return setTimeout(start, 20);
  data.policies.forEach((_, n) => {
    const source = model(`bars ${n}`), selected = source.selected;
    selected.properties.indices.change.connect(() => {
      if (!selecting) setTimeout(choose, 0, source.data.task[selected.indices[0]], false);
    });
  });
  element("upper").onchange = element("lower").onchange = showPolicies;
  element("time").oninput = () => goTo(+element("time").value);
  element("moment").onchange = () => goTo(element("moment").valueAsNumber);
  if (element("command")) {
    element("command").parentElement.oninput = showCommand;
    showCommand();
  }
  element("task").onchange = () => choose(element("task").valueAsNumber, true);
  element("next").onclick = () => choose(failures().find((task) => task > (chosen ?? -1)) ?? failures()[0], true);
  model("lanes 0").x_range.change.connect(drawNear);
  new ResizeObserver(keepBeside).observe(document.querySelector("aside"));
  addEventListener("resize", keepBeside);
  drawNear();
  showPolicies();
  document.body.dataset.ready = "yes";
}
start();
