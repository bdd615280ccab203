// Building elements, and putting figures into words.

const part = (id) => document.getElementById(id);

// A string among the children becomes a text node, so an id can never be read as markup.
const builderFor = (namespace) => (tag, attributes, ...children) => {
  const element = document.createElementNS(namespace, tag);
  Object.keys(attributes).forEach((name) => element.setAttribute(name, attributes[name]));
  element.append(...children.flat().filter(Boolean));
  return element;
};
const html = builderFor(document.body.namespaceURI);
const svg = builderFor(part("scope").namespaceURI);

// Leaves unchanged content alone, or a screen reader would say it ten times a second.
function setContent(id, ...children) {
  const element = part(id);
  const fresh = element.cloneNode();
  fresh.append(...children.flat().filter(Boolean));
  if (!fresh.isEqualNode(element)) element.replaceChildren(...fresh.childNodes);
}

// A list of terms, less those with no value.
function setFacts(id, facts) {
  const known = Object.entries(facts).filter(([, value]) => value !== null);
  const fact = ([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value));
  setContent(id, known.map(fact));
}

const ifKnown = (value, toText) => (value === null ? null : toText(value));
// An advice to stop has a track, which means nothing.
const advisedTrackDeg = (advice) => (advice?.speed_mps === 0 ? null : (advice?.track_deg ?? null));
const bearingText = (deg) => `${String(((Math.round(deg) % 360) + 360) % 360).padStart(3, "0")}°`;

function distanceText(distance_m) {
  if (distance_m < 999.5) return `${Math.round(distance_m)} m`;
  return `${Number((distance_m / 1000).toFixed(distance_m < 1e4 ? 1 : 0))} km`;
}

function signedText(value, decimals) {
  const digits = Math.abs(value).toFixed(decimals);
  return (Number(digits) === 0 ? "" : value < 0 ? "−" : "+") + digits;
}

const climbText = (climb_mps) => `${signedText(climb_mps, 1)} m/s`;

// At this rate an aircraft covers the default zone's half height within the default horizon.
const TREND_MPS = 1;

function heightText({ up_m, climb_mps }) {
  if (up_m === null) return "height ?";
  const trend = climb_mps >= TREND_MPS ? " ↑" : climb_mps <= -TREND_MPS ? " ↓" : "";
  return `${signedText(up_m, 0)} m${trend}`;
}

// Each alert has its own outline, so that colour is never the only sign.
const FRAMES = {
  advisory: "M0 -16L16 0L0 16L-16 0Z",
  caution: "M-14 0a14 14 0 1 0 28 0a14 14 0 1 0 -28 0Z",
  warning: "M-13 -13H13V13H-13Z",
};
const ARROWHEAD = "M0 -9L6.5 7.5L0 4L-6.5 7.5Z";
const DOT = "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0Z";

// `nose_deg` is clockwise from the top of the screen, or null for no known direction.
function symbolOf(target, nose_deg) {
  const body = nose_deg === null ? { d: DOT } : { d: ARROWHEAD, transform: `rotate(${nose_deg})` };
  return [
    FRAMES[target.alert] && svg("path", { class: "frame", d: FRAMES[target.alert] }),
    svg("path", { class: "body", ...body }),
    target.coasting_s !== null && svg("path", { class: "strike", d: "M-13 13L13 -13" }),
  ];
}

const isUrgent = ({ alert }) => alert === "caution" || alert === "warning";

function classesOf(target, chosen_id) {
  const marks = [target.coasting_s !== null && "coasting", target.id === chosen_id && "chosen"];
  return [target.alert, ...marks.filter(Boolean)].join(" ");
}
