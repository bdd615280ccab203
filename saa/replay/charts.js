// Separation, Pc, type and alert over time, on one shared time axis.

const LEFT = 56;
const RIGHT = 12;
const TITLE_HEIGHT = 30;
const BAND_HEIGHT = 20;
const LOWEST_DECADE = -12;
const DAY_S = 86400;
const TICKS_S = [0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];

class Charts {
  constructor(intruder, [from_s, to_s]) {
    this.svg = byId("charts");
    this.svg.replaceChildren();
    this.columns = intruder?.columns ?? { at_s: [], run: [] };
    const closest = intruder?.closest;
    this.closest = closest?.at_s >= from_s && closest?.at_s <= to_s ? closest : null;
    this.rows = indicesOver(this.columns.at_s, from_s, to_s);
    Object.assign(this, { from_s, to_s, bottom: 0, panels: [], readouts: [] });
    this.width = this.svg.clientWidth - LEFT - RIGHT;
    const hatch = addSvg(this.svg, "pattern", {
      id: "hatch", width: 6, height: 6, patternUnits: "userSpaceOnUse",
      patternTransform: "rotate(45)",
    });
    addSvg(hatch, "path", { class: "hatch", d: "M3 0V6" });

    this.drawRange();
    this.drawHeight();
    this.drawPc();
    this.bottom += 6;
    this.drawBand("Type", "conflict_type");
    this.drawBand("Alert", "alert");
    if (this.closest) addSvg(this.svg, "path", { class: "moment", d: this.across(closest.at_s) });
    this.drawTimeAxis();
    this.drawKey();
    this.svg.setAttribute("height", this.bottom);
    this.brush = addSvg(this.svg, "rect", { class: "brush", height: this.bottom });
    this.cursor = addSvg(this.svg, "path", { class: "cursor" });
  }

  x(at_s) {
    return (this.width * (at_s - this.from_s)) / (this.to_s - this.from_s);
  }

  timeAt(client_x) {
    const share = (client_x - this.svg.getBoundingClientRect().left - LEFT) / this.width;
    return this.from_s + clamp(share, 0, 1) * (this.to_s - this.from_s);
  }

  // A vertical line through the panels, which leaves their titles alone.
  across(at_s) {
    return this.panels.map(([top, height]) => `M${LEFT + this.x(at_s)} ${top}v${height}`).join("");
  }

  showTime(at_s) {
    this.cursor.setAttribute("d", this.across(at_s));
    const row = rowAt(this.columns, at_s);
    const row_s = this.columns.at_s[row];
    const since = at_s - row_s > 2e-3 ? ` (at ${clockText(row_s, 1)})` : "";
    for (const [element, describe] of this.readouts) {
      element.textContent = row < 0 ? "not tracked" : describe(row) + since;
    }
  }

  showBrush(from_s, to_s) {
    const [left, right] = [from_s, to_s].map((at_s) => this.x(at_s)).sort((a, b) => a - b);
    fill(this.brush, { x: LEFT + left, width: right - left });
  }

  // A nested svg clips what is drawn in it.
  addPanel(height) {
    const panel = addSvg(this.svg, "svg", { x: LEFT, y: this.bottom, width: this.width, height });
    this.panels.push([this.bottom, height]);
    this.bottom += height;
    return panel;
  }

  addChart(title, height, [low, high], ticks, describe) {
    this.bottom += TITLE_HEIGHT;
    const title_y = this.bottom - 6;
    addSvg(this.svg, "text", { class: "name", x: LEFT, y: title_y }, title);
    const place = { class: "readout", x: LEFT + this.width, y: title_y, "text-anchor": "end" };
    this.readouts.push([addSvg(this.svg, "text", place), describe]);
    const top = this.bottom;
    const panel = this.addPanel(height);
    const y = (value) => 3 + ((height - 6) * (high - clamp(value, low, high))) / (high - low);
    for (const [value, label] of ticks) {
      addSvg(panel, "path", { class: "grid", d: `M0 ${y(value)}H${this.width}` });
      addSvg(this.svg, "text", { x: LEFT - 6, y: top + y(value) + 4, "text-anchor": "end" }, label);
    }
    this.markTrouble(panel, height);
    return { panel, y };
  }

  markTrouble(panel, height) {
    for (const [name, spans] of [["silence", replay.silences_s], ["trouble", replay.trouble]]) {
      for (const [from_s, to_s] of spans) {
        if (to_s < this.from_s || from_s > this.to_s) continue;
        this.addSpan(panel, name, from_s, to_s, height);
      }
    }
  }

  // Never narrower than can be seen, and cut to the view so that a label can be centred in it.
  addSpan(panel, name, from_s, to_s, height) {
    const x = clamp(this.x(from_s), 0, this.width - 2);
    const width = Math.max(Math.min(this.x(to_s), this.width) - x, 2);
    addSvg(panel, "rect", { class: name, x, width, height });
    return { x, width };
  }

  addZone(panel, top, bottom) {
    const place = { x: -1, y: top, width: this.width + 2, height: bottom - top };
    addSvg(panel, "rect", { class: "zone", ...place });
  }

  // Each group of rows with one style is a line, which runs on to the next row of its run.
  addCurve(panel, yOf, styleOf) {
    const { columns } = this;
    for (const rows of groupsOf(this.rows, (i) => `${columns.run[i]} ${styleOf(i)}`)) {
      const [style, next] = [styleOf(rows[0]), rows.at(-1) + 1];
      if (!style) continue;
      if (continues(columns, next - 1) && styleOf(next)) rows.push(next);
      const d = pathThrough(rows.map((i) => [this.x(columns.at_s[i]), yOf(i)]));
      const is_dot = rows.length === 1;
      addSvg(panel, "path", is_dot ? { class: `${style} dot`, d: `${d}h0` } : { class: style, d });
    }
  }

  // The curves are what the tracker believed, which in hindsight may have been wrong.
  addClosest(panel, cy) {
    addSvg(panel, "circle", { class: "closest", cx: this.x(this.closest.at_s), cy, r: 3 });
  }

  largest(valueOf, least) {
    return this.rows.reduce((most, i) => Math.max(most, valueOf(i)), least);
  }

  // The root scale keeps the zone visible beside ranges of many kilometres.
  drawRange() {
    const { east_m, north_m, age_s } = this.columns;
    const rangeOf = (i) => Math.hypot(east_m[i], north_m[i]);
    const most_m = this.largest(rangeOf, 2 * replay.zone.radius_m);
    const ticks_m = [0, ...[0.12, 0.45, 1].map((share) => roundBelow(share * most_m))];
    const { panel, y } = this.addChart(
      "Horizontal separation", 104, [0, Math.sqrt(most_m)],
      ticks_m.map((tick_m) => [Math.sqrt(tick_m), lengthText(tick_m)]),
      (i) => lengthText(rangeOf(i)) + (age_s[i] >= 5 ? `, last seen ${age_s[i]} s before` : ""),
    );
    this.addZone(panel, y(Math.sqrt(replay.zone.radius_m)), y(0));
    this.addCurve(panel, (i) => y(Math.sqrt(rangeOf(i))), () => "curve");
    if (this.closest) this.addClosest(panel, y(Math.sqrt(this.closest.range_m)));
  }

  drawHeight() {
    const { up_m } = this.columns;
    const half_m = replay.zone.half_height_m;
    const most_m = this.largest((i) => Math.abs(up_m[i]), 2 * (half_m ?? 30));
    const tick_m = roundBelow(most_m);
    const { panel, y } = this.addChart(
      "Vertical separation", 70, [-most_m, most_m],
      [-tick_m, 0, tick_m].map((value_m) => [value_m, lengthText(value_m)]),
      (i) => up_m[i] === null
        ? "unknown"
        : `${lengthText(Math.abs(up_m[i]))} ${up_m[i] < 0 ? "below" : "above"}`,
    );
    if (half_m) this.addZone(panel, y(half_m), y(-half_m));
    this.addCurve(panel, (i) => y(up_m[i]), (i) => (up_m[i] === null ? "" : "curve"));
    if (this.closest && this.closest.up_m !== null) this.addClosest(panel, y(this.closest.up_m));
  }

  drawPc() {
    const { columns } = this;
    const { pc, pc_low, pc_high } = columns;
    const statusOf = (i) => wordAt(columns, "pc_status", i);
    const shown = (i) => (statusOf(i) === "floor" ? pc_high[i] : pc[i]);
    const decades = Math.min(this.largest((i) => -Math.log10(shown(i)), 4), -LOWEST_DECADE);
    const step = Math.ceil(decades / 6);
    const powers = Array.from({ length: Math.ceil(decades / step) + 1 }, (_, i) => -i * step);
    const describe = (i) => {
      if (statusOf(i) === "floor") return `at most ${probabilityText(pc_high[i])}`;
      const interval = `${probabilityText(pc_low[i])} to ${probabilityText(pc_high[i])}`;
      const caveat = statusOf(i) === "partial" ? ", partial" : "";
      return `${probabilityText(pc[i])} (${interval})${caveat}`;
    };
    const { panel, y } = this.addChart(
      "Probability of conflict", 150, [powers.at(-1), 0],
      powers.map((power) => [power, power ? `1e${power}` : "1"]), describe,
    );
    const edge = (values) => (i) => [this.x(columns.at_s[i]), y(Math.log10(values[i]))];
    for (const rows of groupsOf(this.rows, (i) => `${columns.run[i]} ${statusOf(i) === "floor"}`)) {
      if (statusOf(rows[0]) === "floor") continue;
      const outline = [...rows.map(edge(pc_high)), ...rows.toReversed().map(edge(pc_low))];
      addSvg(panel, "path", { class: "interval", d: `${pathThrough(outline)}Z` });
    }
    const styleOf = (i) => (statusOf(i) === "converged" ? "curve" : statusOf(i));
    this.addCurve(panel, (i) => y(Math.log10(shown(i))), styleOf);
  }

  drawBand(title, name) {
    const { columns } = this;
    this.bottom += 4;
    const place = { class: "name", x: LEFT - 6, y: this.bottom + 14, "text-anchor": "end" };
    addSvg(this.svg, "text", place, title);
    const panel = this.addPanel(BAND_HEIGHT);
    const labelOf = (i) => {
      const yields = name === "conflict_type" && wordAt(columns, "give_way", i);
      const who = { own: "ownship gives", intruder: "intruder gives", both: "both give" }[yields];
      return wordAt(columns, name, i) + (who ? `, ${who} way` : "");
    };
    const groups = groupsOf(this.rows, (i) => `${columns.run[i]} ${labelOf(i)}`);
    // Higher alerts go on top, so that a short one is not painted over.
    if (name === "alert") groups.sort((a, b) => columns.alert[a[0]] - columns.alert[b[0]]);
    for (const rows of groups) {
      const [first, last] = [rows[0], rows.at(-1)];
      const [from_s, to_s] = [first, last + continues(columns, last)].map((i) => columns.at_s[i]);
      if (to_s < this.from_s || from_s > this.to_s) continue;
      const word = wordAt(columns, name, first);
      const { x, width } = this.addSpan(panel, `band ${word}`, from_s, to_s, BAND_HEIGHT);
      const label = [labelOf(first), word].find((text) => 6 * text.length + 4 < width);
      const middle = { class: `on-band ${word}`, x: x + width / 2, y: 14, "text-anchor": "middle" };
      if (label) addSvg(panel, "text", middle, label);
    }
    this.markTrouble(panel, BAND_HEIGHT);
  }

  drawTimeAxis() {
    const least_s = (90 * (this.to_s - this.from_s)) / this.width;
    const step_s = TICKS_S.find((s) => s >= least_s) ?? DAY_S * Math.ceil(least_s / DAY_S);
    const first_t = stampOf(this.from_s);
    const first_s = this.from_s + Math.ceil(first_t / step_s) * step_s - first_t;
    for (let at_s = first_s; at_s <= this.to_s; at_s += step_s) {
      const x = LEFT + this.x(at_s);
      addSvg(this.svg, "path", { class: "moment", d: `M${x} ${this.bottom}v4` });
      const anchor = x > LEFT + this.width - 16 ? "end" : "middle";
      const place = { x, y: this.bottom + 17, "text-anchor": anchor };
      addSvg(this.svg, "text", place, clockText(at_s, step_s < 1 ? 1 : 0));
    }
    this.bottom += 24;
  }

  drawKey() {
    const entries = [
      ["interval", "95% interval"], ["floor", "upper limit"], ["partial", "partial"],
      ["zone", "zone"], ["closest", "closest pass"], ["trouble", "status not ok"],
      ["silence", "no reports"],
    ];
    let x = LEFT;
    this.bottom += 20;
    for (const [name, label] of entries) {
      if (x > this.width - 40) [x, this.bottom] = [LEFT, this.bottom + 18];
      const y = this.bottom - 9;
      if (["floor", "partial"].includes(name)) {
        addSvg(this.svg, "path", { class: `key ${name}`, d: `M${x} ${y}h17` });
      } else if (name === "closest") {
        addSvg(this.svg, "circle", { class: "key closest", cx: x + 12, cy: y, r: 3 });
      } else {
        addSvg(this.svg, "rect", { class: `key ${name}`, x, y: y - 5, width: 17, height: 10 });
      }
      x += 31 + addSvg(this.svg, "text", { x: x + 22, y: y + 4 }, label).getComputedTextLength();
    }
  }
}
