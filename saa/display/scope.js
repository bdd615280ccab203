// The plan view around the ownship. Paths are relative: one that crosses the zone is a conflict.

const RIM_PX = 56;
// Ellipses along every path would bury the ones that matter.
const MOST_SPREADS = 3;
const POINTS_PER_ELLIPSE = 2;
const LONGEST_TAG = 12;
const TAG_CHARACTER_PX = 8;
const TAG_LINE_PX = 15;
const SYMBOL_REACH_PX = 19;
const OFF_SCALE_INSET_PX = 32;

function drawScope({ traffic, advice, bands }, range_m, up_deg, chosen_id) {
  const scope = part("scope");
  const { width, height } = scope.getBoundingClientRect();
  const radius_px = Math.max(Math.min(width, height) / 2 - RIM_PX, RIM_PX);
  const view = new Projection(radius_px, range_m, up_deg);
  scope.setAttribute("viewBox", [-width / 2, -height / 2, width, height].join(" "));
  if (!traffic) return scope.replaceChildren(...failedScope(radius_px));

  const hatch = { id: "hatch", width: 22, height: 22, patternUnits: "userSpaceOnUse" };
  const stripe = svg("path", { class: "hatch", d: "M11 0V22" });
  const predictions = traffic.targets.map((target, rank) => {
    const matters = rank < MOST_SPREADS || target.alert !== "none" || target.id === chosen_id;
    return prediction(view, target, matters, chosen_id);
  });
  const layers = [
    svg("clipPath", { id: "face" }, svg("circle", { r: radius_px })),
    svg("pattern", { ...hatch, patternTransform: "rotate(45)" }, stripe),
    !traffic.is_trusted && svg("circle", { class: "doubt", r: radius_px }),
    compass(view),
    headingBands(view, bands),
    bands && recoveryBands(view, advice.recovery?.tracks_deg ?? [], 360 / bands.length),
    svg("g", { "clip-path": "url(#face)" }, predictions.reverse()),
    trackMarks(view, traffic.track_deg, advisedTrackDeg(advice)),
    svg("g", { "clip-path": "url(#face)" }, ownship(view, traffic)),
    !traffic.is_trusted && flag("UNRELIABLE", radius_px + RIM_PX / 2),
    targetMarks(view, traffic.targets, chosen_id),
  ];
  scope.replaceChildren(...layers.flat().filter(Boolean));
}

// No compass and no ownship: an empty scope would look like an empty sky.
function failedScope(radius_px) {
  const arm = 0.707 * radius_px;
  return [
    svg("circle", { class: "ring", r: radius_px }),
    svg("path", { class: "cross", d: `M${-arm} ${-arm}L${arm} ${arm}M${arm} ${-arm}L${-arm} ${arm}` }),
    flag("NO DATA", 0),
  ];
}

function flag(words, y) {
  const box = svg("rect", { x: -100, y: y - 22, width: 200, height: 44, rx: 4 });
  return svg("g", { class: "flag" }, box, svg("text", { y }, words));
}

function prediction(view, target, with_spread, chosen_id) {
  const { path } = target;
  if (!path.length) return null;
  const spreads = path.map((place, i) => {
    if (!place.ellipse || i % POINTS_PER_ELLIPSE || (i && !with_spread)) return null;
    const [major_m, minor_m, bearing_deg] = place.ellipse;
    return svg("ellipse", {
      class: i ? "spread" : "spread now",
      rx: minor_m * view.px_per_m,
      ry: major_m * view.px_per_m,
      transform: `translate(${view.point(place)}) rotate(${view.turned(bearing_deg)})`,
    });
  });
  const line = svg("path", { class: "ahead", d: `M${path.map((one) => view.point(one)).join("L")}` });
  return svg("g", { class: `prediction ${classesOf(target, chosen_id)}` }, spreads, line);
}

// The most dangerous gets the first choice of a place for its tag, and is drawn on top.
function targetMarks(view, targets, chosen_id) {
  const placed = targets.filter((target) => target.path.length).map((target) => {
    const is_off_scale = target.range_m > view.range_m;
    const bearing_deg = bearingOf(target.path[0]);
    const at = is_off_scale
      ? view.polar(bearing_deg, view.radius_px - OFF_SCALE_INSET_PX)
      : view.point(target.path[0]);
    return { target, is_off_scale, bearing_deg, at };
  });
  const taken = [[0, 0], ...placed.map(({ at }) => at)].map(([x, y]) => [x - 14, y - 14, 28, 28]);
  const marks = placed.map(({ target, is_off_scale, bearing_deg, at }) => {
    const must_show = isUrgent(target) || target.id === chosen_id;
    const has_tag = must_show || target.alert !== "none" || !is_off_scale;
    const attributes = {
      class: `target ${classesOf(target, chosen_id)} ${is_off_scale ? "off-scale" : ""}`,
      transform: `translate(${at})`,
      "data-id": target.id,
    };
    const chevron = { d: "M-9 -20L0 -29L9 -20", transform: `rotate(${view.turned(bearing_deg)})` };
    const side = view.point(target.path.at(-1))[0] > at[0] + SYMBOL_REACH_PX ? "left" : "right";
    const lines = tagLines(target, is_off_scale);
    return svg(
      "g",
      attributes,
      svg("circle", { class: "halo", r: 21 }),
      is_off_scale && svg("path", { class: "beyond", ...chevron }),
      symbolOf(target, ifKnown(target.track_deg, (deg) => view.turned(deg))),
      has_tag && tag(lines, at, side, view, taken, must_show),
    );
  });
  return marks.reverse();
}

function tagLines(target, is_off_scale) {
  const letters = [...target.label];
  const cut = letters.length > LONGEST_TAG;
  const shows_pc = target.alert !== "none" || target.pc_status === "partial";
  return [
    [cut ? `${letters.slice(0, LONGEST_TAG - 1).join("")}…` : target.label, "name"],
    [heightText(target), "height"],
    shows_pc && [`Pc ${target.pc_text}`, "risk"],
    is_off_scale && [`${distanceText(target.range_m)} away`, "distance"],
    target.coasting_s !== null && [`COAST ${Math.floor(target.coasting_s)} s`, "old"],
  ].filter(Boolean);
}

// Beside the symbol, where it hides nothing. With no such place it is left out, if it may be.
function tag(lines, [x, y], side, view, taken, must_show) {
  const width = TAG_CHARACTER_PX * Math.max(...lines.map(([words]) => words.length));
  const height = TAG_LINE_PX * lines.length;
  const [right, left] = [SYMBOL_REACH_PX, -SYMBOL_REACH_PX - width];
  const offsets = (side === "left" ? [left, right] : [right, left])
    .flatMap((dx) => [-height / 2, -height - 6, 6].map((dy) => [dx, dy]))
    .concat([[-width / 2, SYMBOL_REACH_PX], [-width / 2, -SYMBOL_REACH_PX - height]]);
  const isOnFace = ([dx, dy]) =>
    Math.hypot(Math.abs(x + dx + width / 2) + width / 2, Math.abs(y + dy + height / 2) + height / 2) <
    view.radius_px;
  const isFree = ([dx, dy]) =>
    taken.every(([tx, ty, w, h]) =>
      x + dx > tx + w || x + dx + width < tx || y + dy > ty + h || y + dy + height < ty);
  const free = offsets.filter(isFree);
  const offset = free.find(isOnFace) ?? free[0] ?? (must_show ? offsets[0] : null);
  if (!offset) return null;
  const [dx, dy] = offset;
  taken.push([x + dx, y + dy, width, height]);
  const [anchor, edge] = dx === left ? ["end", dx + width] : dx === right ? ["start", dx] : ["middle", 0];
  const row = ([words, kind], i) =>
    svg("tspan", { class: kind, x: edge, y: dy + TAG_LINE_PX * (i + 0.5), "text-anchor": anchor }, words);
  return svg("text", { class: "tag" }, lines.map(row));
}
