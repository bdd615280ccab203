// The plan view: ground tracks around the ownship and the chosen intruder.

const TRAIL_S = 60;
const AHEAD_S = 30;
const AIRCRAFT_SHAPE = "M0 -11L8 9L0 4.5L-8 9Z";

function groundPoint(columns, i) {
  const { own } = replay;
  if (columns === own) return [own.east_m[i], own.north_m[i]];
  const [east_m, north_m] = groundPoint(own, indexAt(own.at_s, columns.at_s[i]));
  return [east_m + columns.east_m[i], north_m + columns.north_m[i]];
}

// Between two rows where the page has been thinned.
function groundPointAt(columns, i, at_s) {
  const from = groundPoint(columns, i);
  const step_s = columns.at_s[i + 1] - columns.at_s[i];
  if (!(step_s > 0)) return from;
  const share = clamp((at_s - columns.at_s[i]) / step_s, 0, 1);
  return groundPoint(columns, i + 1).map((to_m, axis) => from[axis] + share * (to_m - from[axis]));
}

function drawPlan(chosen, at_s) {
  const svg = byId("plan");
  const size = svg.clientWidth;
  svg.replaceChildren();
  const own_row = Math.max(indexAt(replay.own.at_s, at_s), 0);
  const own_m = groundPointAt(replay.own, own_row, at_s);
  const chosen_row = chosen ? rowAt(chosen.columns, at_s) : -1;
  const chosen_m = chosen_row < 0 ? own_m : groundPointAt(chosen.columns, chosen_row, at_s);
  const centre_m = own_m.map((value_m, axis) => (value_m + chosen_m[axis]) / 2);
  const apart_m = Math.hypot(chosen_m[0] - own_m[0], chosen_m[1] - own_m[1]);
  const width_m = chosen_row < 0 ? 6000 : 1.5 * apart_m + 9 * replay.zone.radius_m;
  const pixels_a_metre = size / width_m;
  const toScreen = ([east_m, north_m]) => [
    size / 2 + (east_m - centre_m[0]) * pixels_a_metre,
    size / 2 - (north_m - centre_m[1]) * pixels_a_metre,
  ];

  drawGround(svg, size, centre_m, width_m, toScreen);
  const [cx, cy] = toScreen(own_m);
  addSvg(svg, "circle", { class: "zone", cx, cy, r: replay.zone.radius_m * pixels_a_metre });
  const others = replay.intruders.filter((intruder) => intruder !== chosen).reverse();
  for (const intruder of chosen ? [...others, chosen] : []) {
    const { columns } = intruder;
    const row = rowAt(columns, at_s);
    if (row < 0) continue;
    const group = addSvg(svg, "g", { class: intruder === chosen ? "chosen" : "other" });
    group.addEventListener("pointerdown", () => intruder === chosen || choose(intruder));
    const up_m = columns.up_m[row];
    const sign = up_m < 0 ? "−" : "+";
    const height = up_m === null ? "height unknown" : sign + lengthText(Math.abs(up_m));
    const label = `${intruder.title} ${height}`;
    const levelAt = (i) => wordAt(columns, "alert", i);
    drawAircraft(group, columns, row, at_s, { toScreen, levelAt, label, label_y: -15, size });
  }
  const own_style = { toScreen, levelAt: () => "own", label: "ownship", label_y: 24, size };
  drawAircraft(addSvg(svg, "g", {}), replay.own, own_row, at_s, own_style);
  separateLabels([...svg.querySelectorAll(".name")].reverse());
}

// Earlier labels keep their place. A later one goes under its aircraft, or else is left out.
function separateLabels(labels) {
  const boxes = labels.map((label) => label.getBBox());
  const taken = [];
  labels.forEach((label, i) => {
    const { x, y, width, height } = boxes[i];
    const isFree = (dy) =>
      taken.every((box) => x > box.right || x + width < box.x || Math.abs(y + dy - box.y) > height);
    const dy = [0, 40].find(isFree) ?? (label.closest(".chosen") ? -height : undefined);
    if (dy === undefined) return label.remove();
    label.setAttribute("dy", dy);
    taken.push({ x, right: x + width, y: y + dy });
  });
}

function drawGround(svg, size, centre_m, width_m, toScreen) {
  const spacing_m = roundBelow(width_m / 4);
  let lines = "";
  for (let step = -6; step <= 6; step++) {
    const [x, y] = toScreen(centre_m.map((m) => (Math.round(m / spacing_m) + step) * spacing_m));
    lines += `M${x} 0V${size}M0 ${y}H${size}`;
  }
  addSvg(svg, "path", { class: "grid", d: lines });
  const bar = (size * spacing_m) / width_m;
  addSvg(svg, "path", { class: "scale", d: `M10 ${size - 14}v5h${bar}v-5` });
  addSvg(svg, "text", { class: "halo", x: 16, y: size - 14 }, lengthText(spacing_m));
}

function drawAircraft(group, columns, row, at_s, { toScreen, levelAt, label, label_y, size }) {
  const pointOf = (i) => toScreen(groundPoint(columns, i));
  const [x, y] = toScreen(groundPointAt(columns, row, at_s));
  const near = indicesOver(columns.at_s, at_s - TRAIL_S, at_s + AHEAD_S).filter((i) =>
    columns.run ? columns.run[i] === columns.run[row] : Math.abs(columns.at_s[i] - at_s) <= TRAIL_S,
  );
  for (const rows of groupsOf(near.filter((i) => i <= row), levelAt)) {
    const end = rows.at(-1) < row ? pointOf(rows.at(-1) + 1) : [x, y];
    const d = pathThrough([...rows.map(pointOf), end]);
    addSvg(group, "path", { class: `trail ${levelAt(rows[0])}`, d });
  }
  const ahead = near.filter((i) => i > row).map(pointOf);
  addSvg(group, "path", { class: "ahead none", d: pathThrough([[x, y], ...ahead]) });
  if (x < 0 || x > size || y < 0 || y > size) return;

  // A few seconds of track give a steadier nose than two noisy neighbours.
  const around = near.filter((i) => Math.abs(i - row) < 2 || Math.abs(columns.at_s[i] - at_s) <= 2);
  const [from, to] = [around[0] ?? row, around.at(-1) ?? row].map(pointOf);
  const track_deg = (Math.atan2(to[0] - from[0], from[1] - to[1]) * 180) / Math.PI;
  const transform = `translate(${x} ${y}) rotate(${track_deg})`;
  addSvg(group, "path", { class: `aircraft ${levelAt(row)}`, d: AIRCRAFT_SHAPE, transform });
  const anchor = x < 70 ? "start" : x > size - 70 ? "end" : "middle";
  const text_y = y + label_y < 14 ? y + 24 : y + label_y;
  addSvg(group, "text", { class: "name halo", x, y: text_y, "text-anchor": anchor }, label);
}
