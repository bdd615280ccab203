// Asks for pictures, distrusts old ones, and takes the user's choices.

const ASK_EVERY_MS = 100;
const PICTURE_LIFE_MS = 1000;
const WATCHDOG_MS = 200;
const COVER_AFTER_MS = 2000;

const range = new ScopeRange();
let wants_north_up = false;
let chosen_id = null;
// `asked_ms` is when the request left, so time spent in any queue counts towards the age.
let newest = null;
let drawn_ms = -Infinity;
let cover_hold = null;

// The first clock stops while the device sleeps, and the second can be set back.
const clocksMs = () => [performance.now(), Date.now()];
const ageMs = (then_ms) => Math.max(...clocksMs().map((now_ms, i) => now_ms - then_ms[i]));

async function keepAsking() {
  const asked_ms = clocksMs();
  try {
    const response = await fetch("picture", { signal: AbortSignal.timeout(PICTURE_LIFE_MS) });
    if (response.ok) newest = { picture: await response.json(), asked_ms };
  } catch {
    // The last picture ages, and `presentPicture` says so.
  }
  setTimeout(keepAsking, ASK_EVERY_MS - (performance.now() - asked_ms[0]));
  draw();
}

function presentPicture() {
  const age_ms = newest ? ageMs(newest.asked_ms) : Infinity;
  if (age_ms <= PICTURE_LIFE_MS) return newest.picture;
  const detail = `no answer from saa display ${newest ? `for ${Math.round(age_ms / 1000)} s` : "yet"}`;
  return { notices: [{ severity: "failure", title: "DISPLAY LOST", detail }] };
}

function draw() {
  const picture = presentPicture();
  range.follow(picture.traffic, performance.now());
  const track_deg = picture.traffic?.track_deg ?? null;
  const is_track_up = !wants_north_up && track_deg !== null;
  showNotices(picture);
  showAdvice(picture);
  showFigures(picture);
  showStrips(picture);
  showIntruders(picture, chosen_id);
  drawScope(picture, range.range_m, is_track_up ? track_deg : 0, chosen_id);
  setContent("orientation", is_track_up ? "TRACK UP" : "NORTH UP");
  setContent("auto", `${range.is_automatic ? "AUTO" : "FIXED"} ${distanceText(range.range_m)}`);
  drawn_ms = performance.now();
  holdCoverOff();
}

// The browser runs this animation without the script, so the cover falls if drawing hangs or fails.
function holdCoverOff() {
  cover_hold?.cancel();
  const frames = [{ opacity: 0 }, { opacity: 0, offset: 0.95 }, { opacity: 1 }];
  cover_hold = part("cover").animate(frames, { duration: COVER_AFTER_MS, fill: "forwards" });
}

const CONTROLS = [
  { id: "orientation", keys: "nN", act: () => (wants_north_up = !wants_north_up) },
  { id: "auto", keys: "aA", act: () => range.toggleAutomatic() },
  { id: "nearer", keys: "+=", act: () => range.step(-1) },
  { id: "farther", keys: "-", act: () => range.step(1) },
];
for (const { id, act } of CONTROLS) {
  part(id).addEventListener("click", () => {
    act();
    draw();
  });
}
addEventListener("keydown", ({ key, ctrlKey, metaKey, altKey }) => {
  const control = CONTROLS.find(({ keys }) => [...keys].includes(key));
  if (control && !(ctrlKey || metaKey || altKey)) part(control.id).click();
});
// Not on click: the element is drawn anew between press and release.
addEventListener("pointerdown", ({ target }) => {
  const id = target.closest("[data-id]")?.dataset.id;
  if (id !== undefined) chosen_id = id === chosen_id ? null : id;
});
addEventListener("resize", draw);
document.addEventListener("visibilitychange", draw);
setInterval(() => performance.now() - drawn_ms >= WATCHDOG_MS && draw(), WATCHDOG_MS / 2);
draw();
keepAsking();
