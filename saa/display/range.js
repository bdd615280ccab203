// The scope's range: the distance from the ownship to the compass ring.

const RANGES_M = [100, 200, 500, 1000, 2000, 3000, 5000, 10_000, 20_000, 50_000, 100_000];
const QUIET_RANGE_M = 5000;
// It widens at once, but narrows only after this long, so that it does not pump.
const NARROWING_DELAY_MS = 3000;
const RANGE_MARGIN = 1.15;
const LEAST_ZONE_RADII = 5;

class ScopeRange {
  is_automatic = true;
  range_m = QUIET_RANGE_M;
  #needed_ms = -Infinity;

  step(steps) {
    this.is_automatic = false;
    this.range_m = RANGES_M[RANGES_M.indexOf(this.range_m) + steps] ?? this.range_m;
  }

  toggleAutomatic() {
    this.is_automatic = !this.is_automatic;
    this.#needed_ms = -Infinity;
  }

  // Holds the cautions and warnings; with none, the advisories; with none, all within reach.
  follow(traffic, now_ms) {
    if (!this.is_automatic || !traffic) return;
    const alerting = traffic.targets.filter((target) => target.alert !== "none");
    const reachable = traffic.targets.filter((target) => target.within_reach);
    const held = [alerting.filter(isUrgent), alerting].find((group) => group.length) ?? reachable;
    const least_m = Math.max(
      LEAST_ZONE_RADII * (traffic.zone?.radius_m ?? 0),
      alerting.length ? 0 : QUIET_RANGE_M,
      ...held.map((target) => RANGE_MARGIN * target.range_m),
    );
    const wanted_m = RANGES_M.find((range_m) => range_m >= least_m) ?? RANGES_M.at(-1);
    if (wanted_m >= this.range_m || now_ms - this.#needed_ms > NARROWING_DELAY_MS) {
      this.range_m = wanted_m;
      this.#needed_ms = now_ms;
    }
  }
}
