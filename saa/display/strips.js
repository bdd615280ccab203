// The bands of vertical speed and ground speed, each as a strip of cells.

function showStrips({ traffic, advice, climb_bands, speed_bands }) {
  const climb = { now: traffic?.climb_mps, goal: advice?.climb_mps, best: advice?.recovery?.climbs_mps };
  const speed = { now: traffic?.speed_mps, goal: advice?.speed_mps, best: advice?.recovery?.speeds_mps };
  const on = ifKnown(advisedTrackDeg(advice), (deg) => `, on track ${bearingText(deg)}`) ?? "";
  setContent(
    "strips",
    strip("climb-bands", `Vertical speed in m/s${on}`, climb_bands, climb, (mps) => signedText(mps, 1)),
    strip("speed-bands", `Ground speed in m/s${on}`, speed_bands, speed, (mps) => mps.toFixed(mps < 20 ? 1 : 0)),
  );
}

function strip(id, title, bands, { now, goal, best }, toText) {
  if (!bands?.length) return null;
  const values = bands.map(([mps]) => mps);
  // A value beyond the strip marks no cell.
  const reach = Math.max(0.25, ...values.slice(1).map((mps, i) => (mps - values[i]) / 2));
  const marked = (mps) => (mps ?? null) === null ? -1 : values.findIndex((one) => Math.abs(one - mps) <= reach);
  const cell = ([mps, level], i) => {
    const marks = [i === marked(now) && "present", i === marked(goal) && "goal", best?.includes(mps) && "recovers"];
    return html("li", { class: [level, ...marks.filter(Boolean)].join(" ") }, html("i", {}), toText(mps));
  };
  return html("div", { id }, html("small", {}, title), html("ol", {}, bands.map(cell)));
}
