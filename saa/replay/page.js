// The page's state and controls: the chosen intruder, the span in view, and the time.

const BEFORE_PASS_S = 90;
const AFTER_PASS_S = 45;
const OPENING_LEAD_S = 12;
const PLAY_THROUGH_S = 20;
const SHORTEST_VIEW_S = 1;
const DRAG_PIXELS = 6;

const steps_s = replay.own.at_s;
const advice_s = replay.advice.map(([at_s]) => at_s);
const slider = byId("slider");
const state = { chosen: null, view_s: replay.span_s, at_s: 0, charts: null, frame: null };

// The time moves from report to report, so the figures shown are ones that were reported.
function showTime(wanted_s) {
  const before = Math.max(indexAt(steps_s, wanted_s), 0);
  const nearer_after = steps_s[before + 1] - wanted_s < wanted_s - steps_s[before];
  const at_s = (state.at_s = steps_s[before + nearer_after] ?? wanted_s);
  slider.value = wanted_s;
  byId("clock").textContent = clockText(at_s, 1) + (replay.dated ? " UTC" : "");
  slider.setAttribute("aria-valuetext", byId("clock").textContent);
  const row = state.chosen ? rowAt(state.chosen.columns, at_s) : -1;
  const alert = row < 0 ? "none" : wordAt(state.chosen.columns, "alert", row);
  const badge = alert === "none" ? ["", ""] : [`badge ${alert}`, alert];
  fill(byId("alert"), { class: badge[0] }, badge[1]);
  const holdsNow = ([from_s, to_s]) => from_s <= at_s + 1e-3 && at_s - 1e-3 <= to_s;
  const trouble = replay.trouble.find(holdsNow);
  byId("status").textContent = trouble ? `status ${trouble[2]}` : "";
  showStates(at_s, row);
  state.charts.showTime(at_s);
  drawPlan(state.chosen, at_s);
}

// One aircraft's own figures, worded as in the summary.
function stateText(states, i) {
  const at = (name) => states[name]?.[i] ?? null;
  if (at("north") === null) return "no recorded position in the air";
  const altitudes = Object.entries(replay.words.altitude)
    .filter(([name]) => at(name) !== null)
    .map(([name, words]) => `${at(name)} m ${words}`);
  const speed = at("speed_mps") === null ? "speed unknown" : `${at("speed_mps")} m/s`;
  const place = replay.geodetic
    ? `${at("north").toFixed(5)}, ${at("east").toFixed(5)}`
    : `${at("east")} m east, ${at("north")} m north`;
  return `${altitudes.join(", ") || "altitude unknown"}; ${speed}; at ${place}`;
}

function showStates(at_s, row) {
  byId("own-state").textContent = stateText(replay.own.states, indexAt(steps_s, at_s));
  const row_s = state.chosen?.columns.at_s[row];
  const since = at_s - row_s > 2e-3 ? ` (at ${clockText(row_s, 1)})` : "";
  byId("intruder-state").textContent =
    row < 0 ? "not tracked" : stateText(state.chosen.states, row) + since;
  const [, words, id, reason] = replay.advice[Math.max(indexAt(advice_s, at_s), 0)];
  byId("advice").textContent = `${words} (${id ? `${id}: ` : ""}${reason})`;
}

function missText(closest) {
  if (!closest) return "unknown";
  const height = closest.up_m === null ? "?" : lengthText(Math.abs(closest.up_m));
  return `${lengthText(closest.range_m)} / ${height}`;
}

function showSpan(from_s, to_s, at_s = state.at_s) {
  from_s = Math.max(from_s, replay.span_s[0]);
  to_s = Math.max(Math.min(to_s, replay.span_s[1]), from_s + SHORTEST_VIEW_S);
  state.view_s = [from_s, to_s];
  state.charts = new Charts(state.chosen, state.view_s);
  Object.assign(slider, { min: from_s, max: to_s });
  showTime(clamp(at_s, from_s, to_s));
}

function showPass() {
  if (!state.chosen) return showSpan(...replay.span_s);
  const { critical_s, closest } = state.chosen;
  const last_s = Math.max(critical_s, closest?.at_s ?? critical_s);
  showSpan(critical_s - BEFORE_PASS_S, last_s + AFTER_PASS_S, critical_s - OPENING_LEAD_S);
}

function badgeClass(intruder) {
  return `badge ${intruder.entered ? "warning" : intruder.highest_alert}`;
}

function choose(intruder) {
  state.chosen = intruder;
  replay.intruders.forEach((one, i) => {
    byId("intruders").children[i].setAttribute("aria-pressed", one === intruder);
  });
  byId("title").textContent = intruder?.title ?? "No intruder";
  byId("facts").replaceChildren();
  if (intruder) fill(byId("verdict"), { class: badgeClass(intruder) }, intruder.verdict);
  for (const [name, value] of intruder?.facts ?? []) {
    addHtml(byId("facts"), "dt", {}, name);
    addHtml(byId("facts"), "dd", {}, value);
  }
  pause();
  showPass();
}

function pause() {
  cancelAnimationFrame(state.frame);
  state.frame = null;
  byId("play").textContent = "Play";
}

function play() {
  if (state.at_s >= state.view_s[1] - SHORTEST_VIEW_S) showTime(state.view_s[0]);
  let last_ms = null;
  const advance = (now_ms) => {
    const [from_s, to_s] = state.view_s;
    const speed = Math.max((to_s - from_s) / PLAY_THROUGH_S, 1);
    const wanted_s = slider.valueAsNumber + (speed * (now_ms - (last_ms ?? now_ms))) / 1000;
    last_ms = now_ms;
    showTime(Math.min(wanted_s, to_s));
    if (wanted_s < to_s) state.frame = requestAnimationFrame(advance);
    else pause();
  };
  state.frame = requestAnimationFrame(advance);
  byId("play").textContent = "Pause";
}

function showTexts() {
  document.title = `saa replay: ${replay.heading[0]}`;
  byId("heading").textContent = replay.heading[0];
  byId("subheading").textContent = [replay.heading.at(-1), ...replay.heading.slice(1, -1)].join(". ");
  for (const name of ["caveats", "notes"]) {
    byId(name).hidden = !replay[name].length;
    for (const text of replay[name]) addHtml(byId(name).querySelector("ul"), "li", {}, text);
  }
  for (const intruder of replay.intruders) {
    const button = addHtml(byId("intruders"), "button", {});
    addHtml(button, "bdi", {}, intruder.title);
    addHtml(button, "span", { class: badgeClass(intruder) }, intruder.verdict);
    addHtml(button, "span", { class: "miss" }, missText(intruder.closest));
    button.addEventListener("click", () => choose(intruder));
  }
}

function listenToCharts() {
  const svg = byId("charts");
  let press = null;
  svg.addEventListener("pointerdown", (event) => {
    press = { x: event.clientX, at_s: state.charts.timeAt(event.clientX) };
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointermove", (event) => {
    if (press) state.charts.showBrush(press.at_s, state.charts.timeAt(event.clientX));
  });
  svg.addEventListener("lostpointercapture", () => {
    press = null;
    state.charts.showBrush(0, 0);
  });
  svg.addEventListener("pointerup", (event) => {
    if (!press) return;
    const at_s = state.charts.timeAt(event.clientX);
    if (Math.abs(event.clientX - press.x) < DRAG_PIXELS) showTime(at_s);
    else showSpan(Math.min(press.at_s, at_s), Math.max(press.at_s, at_s));
  });
}

function listenToControls() {
  slider.addEventListener("input", () => showTime(slider.valueAsNumber));
  slider.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const next_s = steps_s[indexAt(steps_s, state.at_s) + step] ?? state.at_s;
    showTime(clamp(next_s, ...state.view_s));
  });
  byId("play").addEventListener("click", () => (state.frame === null ? play() : pause()));
  byId("show-pass").addEventListener("click", showPass);
  byId("show-all").addEventListener("click", () => showSpan(...replay.span_s));
  window.addEventListener("resize", () => showSpan(...state.view_s));
}

showTexts();
listenToCharts();
listenToControls();
choose(replay.intruders[0] ?? null);
