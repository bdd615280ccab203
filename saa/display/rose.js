// The compass ring, with the heading bands outside it, and the present and advised tracks.

const BAND_WIDTHS_PX = { none: 2, advisory: 5, caution: 9, warning: 14 };
const OWNSHIP_SHAPE =
  "M0 -12L2 -9V-3L12 2V5L2 2.5V8L5 10.5V12.5L0 11.5L-5 12.5V10.5L-2 8V2.5L-12 5V2L-2 -3V-9Z";

// From true bearings and metres to pixels, with the ownship at the origin.
class Projection {
  constructor(radius_px, range_m, up_deg) {
    Object.assign(this, { radius_px, range_m, up_deg, px_per_m: radius_px / range_m });
  }

  turned(true_deg) {
    return true_deg - this.up_deg;
  }

  polar(true_deg, distance_px) {
    const angle_rad = (this.turned(true_deg) * Math.PI) / 180;
    return [distance_px * Math.sin(angle_rad), -distance_px * Math.cos(angle_rad)];
  }

  point(place) {
    return this.polar(bearingOf(place), Math.hypot(place.east_m, place.north_m) * this.px_per_m);
  }
}

const bearingOf = ({ east_m, north_m }) => (Math.atan2(east_m, north_m) * 180) / Math.PI;

function compass(view) {
  const { radius_px, range_m } = view;
  const labels = [];
  let ticks = "";
  for (let deg = 0; deg < 360; deg += 5) {
    ticks += `M${view.polar(deg, radius_px)}L${view.polar(deg, radius_px - (deg % 10 ? 5 : 10))}`;
    if (deg % 30) continue;
    const [x, y] = view.polar(deg, radius_px - 24);
    const cardinal = "NESW"[deg / 90];
    const words = cardinal ?? bearingText(deg).slice(0, 3);
    labels.push(svg("text", { x, y, class: cardinal ? "cardinal" : "" }, words));
  }
  const half = { class: "scale", x: -0.354 * radius_px, y: 0.354 * radius_px };
  return [
    svg("path", { class: "ticks", d: ticks }),
    svg("circle", { class: "ring", r: radius_px / 2 }),
    svg("text", half, distanceText(range_m / 2)),
    ...labels,
  ];
}

// The more dangerous a track, the thicker its band.
function headingBands(view, levels) {
  const inner_px = view.radius_px + 2;
  if (!levels) return svg("circle", { class: "band unknown", r: inner_px + 1 });
  const step_deg = 360 / levels.length;
  return Object.entries(BAND_WIDTHS_PX).map(([level, width_px]) => {
    const r = inner_px + width_px / 2;
    const arc = (i) => {
      const [from, to] = [i - 0.5, i + 0.5].map((edge) => view.polar(edge * step_deg, r));
      return `${levels[i - 1] === level ? "" : `M${from}`}A${r} ${r} 0 0 1 ${to}`;
    };
    const d = levels.map((one, i) => (one === level ? arc(i) : "")).join("");
    return d && svg("path", { class: `band ${level}`, "stroke-width": width_px, d });
  });
}

function recoveryBands(view, tracks_deg, step_deg) {
  const r = view.radius_px + 2 + BAND_WIDTHS_PX.warning / 2;
  const arc = (deg) =>
    `M${view.polar(deg - step_deg / 4, r)}A${r} ${r} 0 0 1 ${view.polar(deg + step_deg / 4, r)}`;
  return tracks_deg.length > 0 && svg("path", { class: "recovery", d: tracks_deg.map(arc).join("") });
}

function trackMarks(view, own_deg, goal_deg) {
  const { radius_px } = view;
  const along = (deg, attributes) =>
    svg("path", { transform: `rotate(${view.turned(deg)})`, ...attributes });
  const readout = (deg, kind, distance_px) => {
    const place = { class: `readout ${kind}`, transform: `translate(${view.polar(deg, distance_px)})` };
    const box = svg("rect", { x: -24, y: -11, width: 48, height: 22, rx: 3 });
    return svg("g", place, box, svg("text", {}, bearingText(deg)));
  };
  const line = `M0 0V${-radius_px}`;
  const marks = [];
  if (own_deg !== null) {
    marks.push(along(own_deg, { class: "track-line", d: line }));
    marks.push(along(own_deg, { class: "own", d: `M0 ${-radius_px}l-7 -17h14Z` }));
    const sideways_px = 13 * Math.abs(view.polar(own_deg, 1)[0]);
    marks.push(readout(own_deg, "present", radius_px + 30 + sideways_px));
  }
  if (goal_deg !== null) {
    marks.push(along(goal_deg, { class: "goal-line", d: line }));
    marks.push(along(goal_deg, { class: "goal-bug", d: `M0 ${-radius_px - 2}l-7 -14h-7v16h28v-16h-7Z` }));
    marks.push(readout(goal_deg, "goal", radius_px - 30));
  }
  return marks;
}

function ownship(view, { zone, track_deg }) {
  const shape =
    track_deg === null
      ? { d: DOT }
      : { d: OWNSHIP_SHAPE, transform: `rotate(${view.turned(track_deg)})` };
  return [
    zone && svg("circle", { class: "zone", r: zone.radius_m * view.px_per_m }),
    svg("path", { id: "own", class: "own", ...shape }),
  ];
}
