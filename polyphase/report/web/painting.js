// Offspring's chromatids, coloured by parental homologue: one contig in all plants, or all contigs of one plant.
// painting.py writes the data.

const SURE = 80; // per cent; a piece below it is hatched

function interpolate(points, x) {
  const next = points.findIndex(([position]) => position > x);
  if (next <= 0) return points.at(next)[1]; // before the first point, or past the last
  const [[x0, y0], [x1, y1]] = points.slice(next - 1, next + 1);
  return y0 + ((x - x0) * (y1 - y0)) / (x1 - x0);
}

// Up to about five round numbers from `low` to `high`.
function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= 5);
  const first = Math.ceil(low / step);
  return high > low ? Array.from({ length: Math.floor(high / step) - first + 1 }, (_, tick) => (first + tick) * step) : [low];
}

// Each plant's pieces, from the contig's columns.
function piecesByPlant({ pieces: [plants, ...columns] }) {
  const pieces = plants.map((plant, row) => {
    const [chromatid, side, homologue, start, end, percent] = columns.map((column) => column[row]);
    return { plant, chromatid, side, homologue, start, end, percent };
  });
  return grouped(pieces, (piece) => piece.plant);
}

class Painter {
  constructor([{ plants, parents, colours, inBases }, contigs]) {
    Object.assign(this, { colours, inBases, contigs, ploidy: new Map(parents), picked: null });
    this.plants = plants.map(([name, mother, father, problem], index) => ({ name, parents: [mother, father], problem, index }));
    this.plants.sort((a, b) => byName(a.name, b.name));
    for (const contig of contigs) contig.byPlant = piecesByPlant(contig);
    byId("painted-contig").append(...contigs.map((contig) => new Option(contig.name)), Object.assign(new Option("All contigs"), { disabled: true }));
    byId("painted-contig").onchange = (event) => this.go(contigs[event.target.selectedIndex], null);
    byId("painted-axis").onchange = () => this.draw();
    byId("plant-search").oninput = () => this.go(this.contig, null);
    offerRows("segments", () => this.segmentRows(), () => `${(this.plant ?? this.contig).name}_segments`);
    this.show(contigs[0], null);
    route(["contig", "plant"], (place) => this.open(place));
  }

  open(place) {
    const [contig, plant] = [this.contigs.find((one) => one.name === place.contig), this.plants.find((one) => one.name === place.plant)];
    byId("plant-search").value = "";
    this.show(contig ?? this.contig, plant ?? null);
    if (!contig && !plant) byId("painted-status").textContent = `“${place.plant ?? place.contig}” is not in this page.`;
    byId("painter").scrollIntoView();
  }

  go(contig, plant) {
    this.show(contig, plant);
    history.replaceState(null, "", byId("painted-link").hash);
  }

  show(contig, plant) {
    Object.assign(this, { contig, plant });
    byId("painted-contig").selectedIndex = plant ? this.contigs.length : this.contigs.indexOf(contig);
    byId("painted-link").href = address(plant ? { plant: plant.name } : { contig: contig.name });
    byId("painted-piece").textContent = "Click a piece for its ends.";
    this.draw();
    byId("painted").scrollTop = 0;
  }

  // The [plant, contig] of each row.
  shown() {
    if (this.plant) return this.contigs.map((contig) => [this.plant, contig]);
    const wanted = simplified(byId("plant-search").value);
    return this.plants.filter((plant) => plant.name.toLowerCase().includes(wanted)).map((plant) => [plant, this.contig]);
  }

  draw() {
    const [shown, wanted] = [this.shown(), byId("plant-search").value.trim()];
    const axis = this.axis(this.plant ? this.contigs : [this.contig]);
    const families = [...grouped(shown, ([plant]) => JSON.stringify(plant.parents)).values()].sort((a, b) => b.length - a.length);
    const found = `${shown.length ? counted(shown.length, "plant matches", "plants match") : "No plant matches"} “${wanted}”.`;
    byId("painted-name").textContent = this.plant ? this.plant.name : `${counted(this.plants.length, "plant")} along contig ${this.contig.name}`;
    byId("painted-status").textContent = this.plant ? this.plant.problem && `${this.plant.name}: ${this.plant.problem}.` : wanted && found;
    byId("painted").className = this.plant ? "scroll one-plant" : "scroll";
    byId("painted").replaceChildren(
      ...families.map((rows) => element("div", "", this.heading(rows[0][0].parents, axis), ...rows.map((row) => this.row(...row, axis)))),
    );
  }

  // Where a position lies along a bar, in per cent, and the ruler's marks. Contigs share one scale.
  axis(contigs) {
    const genetic = byId("painted-axis").value;
    const [size, unit] = !this.inBases ? [1e6, "given cM"] : contigs.some((contig) => contig.end >= 1e6) ? [1e6, "Mb"] : [1e3, "kb"];
    const value = (contig, position) => (genetic ? interpolate(contig.map, position) : position / size);
    const low = Math.min(...contigs.map((contig) => value(contig, contig.start)));
    const high = Math.max(...contigs.map((contig) => value(contig, contig.end)));
    const along = (x) => (100 * (x - low)) / (high - low);
    const mark = (x) => styled(element("span", "", number(Number(x.toPrecision(10)))), { left: `${along(x) || 0}%` });
    const span = (contig, start, end) => {
      const [left, right] = high > low ? [start, end].map((position) => along(value(contig, position))) : [0, 100];
      return { left: `${left}%`, width: `${right - left}%` };
    };
    return { span, ruler: () => element("div", "painted-row", element("span", "", genetic ? "cM" : unit), element("div", "ruler", ...ticks(low, high).map(mark))) };
  }

  // A selfing's two gametes share one parent's colours.
  paint(made, parents, side, homologue) {
    const palette = this.colours[parents.indexOf(parents[side])];
    const [backgroundColor, color] = palette[(homologue - 1) % palette.length];
    made.classList.toggle("dimmed", this.picked !== null && this.picked !== `${homologue} ${parents[side]}`);
    return styled(made, { backgroundColor, color });
  }

  heading(parents, axis) {
    const key = (parent, side) => {
      const tile = (homologue) => {
        const name = `${homologue} ${parent}`;
        const onclick = () => ((this.picked = this.picked === name ? null : name), this.draw());
        return this.paint(element("button", { className: "tile", ariaPressed: this.picked === name, onclick }, homologue), parents, side, homologue);
      };
      const tiles = Array.from({ length: this.ploidy.get(parent) }, (_, homologue) => tile(homologue + 1));
      return element("span", "key", ...tiles, element("span", "", `${"♀♂"[side]} ${parent}`));
    };
    const cut = (this.plant ? this.contigs : [this.contig]).some((contig) => contig.cuts.some(([parent]) => parents.includes(parent)));
    const note = cut ? element("span", "note", "At a black line, that parent's homologues are numbered afresh.") : "";
    return element("div", "parents", element("div", "keys", ...parents.map(key), note), axis.ruler());
  }

  row(plant, contig, axis) {
    const name = this.plant ? link(contig.name, { contig: contig.name }) : link(plant.name, { plant: plant.name });
    const chromatids = [...grouped(contig.byPlant.get(plant.index) ?? [], (piece) => piece.chromatid).values()];
    const bars = chromatids.map((pieces) => {
      const cuts = new Map(contig.cuts).get(plant.parents[pieces[0].side]) ?? [];
      const lines = cuts.map((position) => styled(element("b", "cut"), { left: axis.span(contig, position, position).left }));
      return element("div", `chromatid side-${pieces[0].side}`, ...pieces.map((piece) => this.piece(piece, plant, contig, axis)), ...lines);
    });
    const missing = element("div", "untraced", `Not traced${plant.problem && `: ${plant.problem}`}`);
    return element("div", "painted-row", Object.assign(name, { title: name.textContent }), bars.length ? element("div", "", ...bars) : missing);
  }

  piece({ side, homologue, start, end, percent }, plant, contig, axis) {
    const place = this.inBases ? `${number(start)}-${number(end)}` : `${number(start / 1e6)}-${number(end / 1e6)} cM`;
    const title = `${plant.name} has homologue ${homologue} of ${plant.parents[side]} at ${contig.name}:${place} (${percent}% sure).`;
    const onclick = () => (byId("painted-piece").textContent = title);
    const made = element("i", { className: percent < SURE ? "doubtful" : "", title, onclick }, this.plant ? homologue : "");
    return styled(this.paint(made, plant.parents, side, homologue), axis.span(contig, start, end));
  }

  // The pieces that are shown, or those of the homologue that is picked out.
  segmentRows() {
    const rows = this.shown().flatMap(([plant, contig]) =>
      (contig.byPlant.get(plant.index) ?? [])
        .filter((one) => this.picked === null || this.picked === `${one.homologue} ${plant.parents[one.side]}`)
        .map((one) => [plant.name, contig.name, one.start, one.end, plant.parents[one.side], one.homologue, one.chromatid, one.percent / 100]),
    );
    return [["sample", "contig", "start", "end", "parent", "homologue", "chromatid", "probability"], ...rows];
  }
}

unpack("painting-data", (data) => new Painter(data));
