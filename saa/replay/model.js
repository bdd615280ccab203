// The replay's content, and the helpers that the views share. Times are seconds on one axis.

const byId = (id) => document.getElementById(id);
const replay = JSON.parse(byId("content").textContent);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Text only ever goes in as textContent, so an id cannot become markup.
function fill(element, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

function addHtml(parent, tag, attributes, text) {
  return parent.appendChild(fill(document.createElement(tag), attributes, text));
}

function addSvg(parent, tag, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  return parent.appendChild(fill(element, attributes, text));
}

function pathThrough(points) {
  return points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");
}

// The last index whose time is at or before `at_s`, or -1.
function indexAt(times_s, at_s) {
  let low = 0;
  let high = times_s.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times_s[middle] <= at_s + 1e-3) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// The indices that reach just past both ends of a span.
function indicesOver(times_s, from_s, to_s) {
  const first = Math.max(indexAt(times_s, from_s), 0);
  const last = Math.min(indexAt(times_s, to_s) + 1, times_s.length - 1);
  return Array.from({ length: last - first + 1 }, (_, i) => first + i);
}

// Splits indices wherever `key` changes.
function groupsOf(indices, key) {
  const groups = [];
  indices.forEach((index, i) => {
    if (i && key(index) === key(indices[i - 1])) groups.at(-1).push(index);
    else groups.push([index]);
  });
  return groups;
}

const continues = (columns, i) => i >= 0 && columns.run[i + 1] === columns.run[i];
const wordAt = (columns, name, i) => replay.words[name][columns[name][i]];

// The row that speaks for a time, or -1 while the intruder is not tracked.
function rowAt(columns, at_s) {
  const i = indexAt(columns.at_s, at_s);
  return i >= 0 && (at_s - columns.at_s[i] < 2e-3 || continues(columns, i)) ? i : -1;
}

// A smaller round number: 1, 2 or 5 times a power of ten.
function roundBelow(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [5, 2, 1, 0.5].find((factor) => factor * power <= value);
}

function stampOf(at_s) {
  const leg = replay.legs.findLast(([start_s]) => start_s <= at_s + 1e-3) ?? replay.legs[0];
  return at_s + leg[1];
}

function clockText(at_s, decimals) {
  const t = stampOf(at_s);
  if (!replay.dated) return `${t.toFixed(decimals)} s`;
  const rounded_ms = Math.round(t * 10 ** decimals) * 10 ** (3 - decimals);
  return new Date(rounded_ms).toISOString().slice(11, decimals ? 20 + decimals : 19);
}

function lengthText(length_m) {
  const in_km = Math.abs(length_m) >= 1000;
  return in_km ? `${Number((length_m / 1000).toPrecision(3))} km` : `${Math.round(length_m)} m`;
}

const probabilityText = (pc) => (pc >= 0.01 ? pc.toFixed(2) : pc.toExponential(1));
