// All that is in words: notices, advice, the ownship's figures and the list of intruders.

const CUES = {
  "clear": "M-9 1L-3 7L9 -7",
  "monitor": "M-10 0Q0 -12 10 0Q0 12 -10 0ZM0 0h0.1",
  "hold course": "M-4 -9V9M4 -9V9",
  "turn right": "M-8 10V4Q-8 -3 -1 -3H9M3 -9L9 -3L3 3",
  "turn left": "M8 10V4Q8 -3 1 -3H-9M-3 -9L-9 -3L-3 3",
  "climb": "M0 10V-9M-7 -2L0 -9L7 -2",
  "descend": "M0 -10V9M-7 2L0 9L7 2",
  "level off": "M-10 0H9M3 -6L9 0L3 6",
  "resume course": "M-6 10C-6 2 3 5 3 -3V-9M-2 -4L3 -9L8 -4",
  "move": "M-8 8L7 -7M-3 -8H8V3",
  "speed up": "M-8 -1L0 -9L8 -1M-8 9L0 1L8 9",
  "slow down": "M-8 1L0 9L8 1M-8 -9L0 -1L8 -9",
  "stop": "M-8 -8H8V8H-8Z",
  "no data": "M-8 -8L8 8M8 -8L-8 8",
};
const DUTIES = { own: "we give way", intruder: "it gives way", both: "both give way" };
// The advisor samples about a thousand paths, so it cannot tell a smaller risk from none.
const ADVICE_RESOLUTION_PC = 0.001;

function showNotices({ notices, traffic }) {
  const live = { severity: "live", title: "LIVE", detail: "reports and advice are current" };
  const line = ({ severity, title, detail }) =>
    html("p", { class: severity }, html("b", {}, title), " ", detail);
  setContent("notices", (notices.length || !traffic ? notices : [live]).map(line));
}

function showAdvice({ advice, advice_subject, notices, traffic }) {
  const action = advice?.action ?? "no data";
  const tone = toneOf(action, notices, traffic);
  const words = action === "no data" ? "NO ADVICE" : action.toUpperCase();
  const headline = tone === "qualified" ? `${words}?` : words;
  const doubts = notices.map((notice) => notice.title.toLowerCase()).join(", ");
  const reason = advice
    ? [advice_subject && `${advice_subject}: `, advice.reason, tone === "qualified" && `; but ${doubts}`]
    : `${doubts}: take nothing as clear`;
  part("advice").className = tone;
  part("cue").firstChild.setAttribute("d", tone === "qualified" ? "M0 -9V2M0 9h0.1" : CUES[action]);
  setContent("action", headline);
  setContent("reason", reason);
  setFacts("goals", {
    "Track": ifKnown(advisedTrackDeg(advice), bearingText),
    "Speed": ifKnown(advice?.speed_mps ?? null, (mps) => `${Math.round(mps)} m/s`),
    "Vertical": ifKnown(advice?.climb_mps ?? null, climbText),
    "Pc left": ifKnown(advice?.remaining_pc ?? null, (pc) =>
      pc < ADVICE_RESOLUTION_PC ? `<${ADVICE_RESOLUTION_PC}` : pc.toFixed(pc < 0.01 ? 3 : 2)),
    "In zone": ifKnown(advice?.recovery?.inside_s ?? null, (s) => `${Math.round(s)} s`),
  });
  document.title = `${notices[0]?.severity === "failure" ? notices[0].title : headline} · saa`;
}

// Green is only for an all-clear that nothing casts doubt on.
function toneOf(action, notices, traffic) {
  if (action === "no data") return "void";
  if (action === "clear" || action === "resume course") return notices.length ? "qualified" : "calm";
  if (action === "monitor") return "advisory";
  return traffic.targets.some((target) => target.alert === "warning") ? "warning" : "caution";
}

function showFigures({ traffic, bands, band_limits, advice }) {
  const zone = traffic?.zone;
  setFacts("ownship", !traffic ? {} : {
    "Ground speed": ifKnown(traffic.speed_mps, (mps) => `${Math.round(mps)} m/s`) ?? "unknown",
    "Vertical": ifKnown(traffic.climb_mps, climbText) ?? "unknown",
    "Above floor": ifKnown(advice?.above_floor_m ?? null, (m) => `${signedText(m, 0)} m`) ?? "unknown",
  });
  const height = ifKnown(zone?.half_height_m ?? null, (m) => `±${Math.round(m)} m`) ?? "any height";
  setFacts("zone", !zone ? {} : {
    "Zone": `${distanceText(zone.radius_m)}, ${height}`,
    "Horizon": `${zone.horizon_s} s`,
  });
  if (!bands) return setContent("legend", traffic && html("b", {}, "BANDS UNKNOWN"));
  const key = (level, words) => html("p", {}, html("i", { class: level }), words);
  setContent(
    "legend",
    html("p", {}, advice.climb_mps === null ? "Pc of turning" : `Pc at ${climbText(advice.climb_mps)}`),
    key("warning", `≥ ${band_limits.warning}`),
    key("caution", `≥ ${band_limits.caution}`),
    key("advisory", `> ${band_limits.advisory}`),
    key("none", `≤ ${band_limits.advisory}`),
    advice.recovery && key("recovers", "best way out"),
  );
}

function showIntruders({ traffic }, chosen_id) {
  const targets = traffic?.targets ?? [];
  const counts = traffic && [
    `${traffic.tracked} tracked`,
    traffic.tracked > targets.length && `${traffic.tracked - targets.length} not shown`,
    traffic.rejected && `${traffic.rejected} refused`,
    `t ${traffic.t.toFixed(1)} s`,
  ];
  setContent("count", counts ? dotted(counts) : "unknown");
  setContent("intruders", targets.map((target) => intruderRow(target, chosen_id)));
}

const dotted = (phrases) => phrases.filter(Boolean).join(" · ");

function intruderRow(target, chosen_id) {
  const { alert, conflict_type, t_cpa_s, coasting_s } = target;
  const approach = t_cpa_s
    ? `miss ${distanceText(target.miss_m)} in ${Math.round(t_cpa_s)} s`
    : t_cpa_s === 0 && "not closing";
  const type = { none: "", unknown: "velocity unknown" }[conflict_type] ?? conflict_type;
  const floor = target.pc_status === "floor" ? " floor" : "";
  const geometry = [distanceText(target.range_m), heightText(target), approach];
  const ruling = [
    target.on_ground && "on the ground",
    type,
    DUTIES[target.give_way],
    !target.path.length && "no bearing",
  ];
  const age = ifKnown(coasting_s, (s) => `COASTING: last measured ${Math.floor(s)} s ago`);
  return html(
    "li",
    { class: classesOf(target, chosen_id), "data-id": target.id },
    svg("svg", { viewBox: "-17 -17 34 34" }, symbolOf(target, ifKnown(target.track_deg, () => 0))),
    html(
      "div",
      { class: "title" },
      html("b", { class: "id" }, target.label),
      alert !== "none" && html("span", { class: "badge" }, alert),
    ),
    html("span", { class: `pc ${target.pc_status}` }, `Pc ${target.pc_text}${floor}`),
    html("p", { class: "geometry" }, dotted(geometry)),
    html("p", { class: "ruling" }, dotted(ruling)),
    age && html("p", { class: "old" }, age),
    target.doubt && html("p", { class: "old" }, `IN DOUBT: ${target.doubt}`),
  );
}
