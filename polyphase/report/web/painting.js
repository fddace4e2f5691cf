// Offspring's chromatids, coloured by parental homologue: one contig in all plants, or all contigs of one plant.
// painting.py writes the data. The address has contig, plant, parent, homologue, at, axis and find.

const SURE = 80; // per cent; a piece below it is hatched
const FADED = "26"; // the opacity of a colour that is not picked out, in hexadecimal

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

// Each plant's rows of a table that is stored by columns.
function byPlant(columns) {
  const rows = columns.plant.map((_, row) => Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column[row]])));
  return grouped(rows, (row) => row.plant);
}

// A place as people type it, or as `scan` prints it: 49.6 Mb, or 10:48,443,334-50,782,097, which stands for its middle.
function typedPlace(text, inBases) {
  const [, contig, from, to = from, unit] = text.trim().match(/^(?:(.+):)?\s*(\d[\d,]*\.?\d*)(?:\s*[-–]\s*(\d[\d,]*\.?\d*))?\s*(mb|kb|cm)?$/i) ?? [];
  const sizes = inBases ? { mb: 1e6, kb: 1e3, "": 1 } : { cm: 1e6, "": Number(from?.replaceAll(",", "")) < 1000 ? 1e6 : 1 };
  const middle = (Number(from?.replaceAll(",", "")) + Number(to?.replaceAll(",", ""))) / 2;
  return { contig, at: Math.round(middle * sizes[unit?.toLowerCase() ?? ""]) };
}

// The scale that some contigs share. It turns positions into per cent of a bar's width, and back.
class Axis {
  constructor(contigs, genetic, inBases) {
    [this.size, this.unit] = !inBases ? [1e6, "given cM"] : contigs.some((contig) => contig.end >= 1e6) ? [1e6, "Mb"] : [1e3, "kb"];
    this.genetic = genetic;
    this.low = Math.min(...contigs.map((contig) => this.value(contig, contig.start)));
    this.high = Math.max(...contigs.map((contig) => this.value(contig, contig.end)));
  }

  value(contig, position) {
    return this.genetic ? interpolate(contig.map, position) : position / this.size;
  }

  along(value) {
    return (100 * (value - this.low)) / (this.high - this.low);
  }

  span(contig, start, end) {
    const [left, right] = this.high > this.low ? [start, end].map((position) => this.along(this.value(contig, position))) : [0, 100];
    return { left: `${left}%`, width: `${right - left}%` };
  }

  position(contig, share) {
    const value = this.low + share * (this.high - this.low);
    const position = this.genetic ? interpolate(contig.map.map(([at, centimorgans]) => [centimorgans, at]), value) : value * this.size;
    return Math.round(Math.min(Math.max(position, contig.start), contig.end));
  }

  ruler() {
    const mark = (x) => styled(element("span", "", number(Number(x.toPrecision(10)))), { left: `${this.along(x) || 0}%` });
    return element("div", "painted-row", element("span", "", this.genetic ? "cM" : this.unit), element("div", "ruler", ...ticks(this.low, this.high).map(mark)));
  }
}

class Painter extends View {
  constructor([{ plants, parents, colours, inBases }, contigs]) {
    super("painter", ["contig", "plant"]);
    Object.assign(this, { colours, inBases, contigs, ploidy: new Map(parents) });
    this.plants = plants.map(([name, mother, father, problem], index) => ({ name, parents: [mother, father], problem, index }));
    this.plants.sort((a, b) => byName(a.name, b.name));
    for (const contig of contigs) Object.assign(contig, { pieces: byPlant(contig.pieces), crossovers: byPlant(contig.crossovers) });
    byId("painted-contig").append(...contigs.map((contig) => new Option(contig.name)), Object.assign(new Option("All contigs"), { disabled: true }));
    byId("painted-contig").onchange = ({ target }) => this.change(this.toContig(contigs[target.selectedIndex]));
    byId("painted-axis").onchange = ({ target }) => this.change({ axis: target.value });
    byId("painted-at").onchange = ({ target }) => this.typePosition(target.value);
    byId("plant-search").oninput = ({ target }) => this.change({ plant: null, find: target.value }, target);
    offerRows("segments", () => this.segmentRows(), () => this.fileName());
    this.start();
  }

  // ---- The view's state

  change(changes, field) {
    this.go({ ...this.place, contig: this.contig.name, ...changes }, field);
  }

  // A position holds only on its own contig.
  toContig(contig) {
    return { contig: contig.name, plant: null, at: contig === this.contig ? this.at : null };
  }

  typePosition(text) {
    const { contig: name = this.contig.name, at } = typedPlace(text, this.inBases);
    const contig = this.contigs.find((one) => one.name === name);
    if (!text.trim()) this.change({ at: null });
    else if (contig && at >= 0 && at <= contig.end) this.change({ contig: name, at });
    else this.say(`“${text.trim()}” is no place here. Give one such as ${this.placeName(this.contig, this.contig.end)}.`);
  }

  show(place) {
    const before = [this.contig, this.plant];
    const contig = this.contigs.find((one) => one.name === place.contig);
    this.contig = contig ?? this.contigs[0];
    this.plant = this.plants.find((one) => one.name === place.plant);
    this.at = contig && place.at >= 0 ? Math.max(Number(place.at), contig.start) : null;
    this.picked = place.homologue >= 1 && place.homologue <= this.ploidy.get(place.parent) ? { parent: place.parent, homologue: Number(place.homologue) } : null;
    this.axis = new Axis(this.plant ? this.contigs : [this.contig], place.axis === "genetic", this.inBases);
    byId("painted-contig").selectedIndex = this.plant ? this.contigs.length : this.contigs.indexOf(this.contig);
    byId("painted-axis").value = this.axis.genetic ? "genetic" : "";
    byId("painted-at").value = this.at === null ? "" : this.placeName(this.contig, this.at);
    byId("plant-search").value = place.find ?? "";
    byId("painted-link").href = address({ contig: this.contig.name, ...place });
    byId("painted-piece").textContent = "Click a bar to choose a position, and to see that piece's ends.";
    this.draw();
    if (before[1] !== this.plant || (!this.plant && before[0] !== this.contig)) byId("painted").scrollTop = 0;
    const lacking = (!this.plant && place.plant) || (!contig && place.contig);
    if (lacking) this.say(`“${lacking}” is not in this page.`);
  }

  // ---- Who carries the homologue that is picked out

  isPicked(plant, side, homologue) {
    return this.picked?.parent === plant.parents[side] && this.picked.homologue === homologue;
  }

  descends(plant) {
    return plant.parents.includes(this.picked?.parent);
  }

  // A plant's pieces, but only those of the picked homologue and at the position, if there are such.
  chosenPieces(plant, contig) {
    const here = (piece) => this.at === null || (contig === this.contig && piece.start <= this.at && this.at <= piece.end);
    return (contig.pieces.get(plant.index) ?? []).filter((piece) => here(piece) && (!this.descends(plant) || this.isPicked(plant, piece.side, piece.homologue)));
  }

  // The crossovers that could lie on either side of the position.
  doubts(plant) {
    return (this.contig.crossovers.get(plant.index) ?? []).filter((one) => this.at !== null && one.low <= this.at && this.at <= one.high);
  }

  inDoubt(plant) {
    return this.doubts(plant).some((one) => this.isPicked(plant, one.side, one.before) || this.isPicked(plant, one.side, one.after));
  }

  // The plants that match the search, and could have the homologue.
  candidates() {
    const wanted = simplified(this.place.find ?? "");
    return this.plants.filter((plant) => plant.name.toLowerCase().includes(wanted) && (!this.picked || this.descends(plant)));
  }

  // The [plant, contig] of each row.
  shown() {
    if (this.plant) return this.contigs.map((contig) => [this.plant, contig]);
    const carries = (plant) => !this.picked || this.at === null || this.chosenPieces(plant, this.contig).length;
    return this.candidates().filter(carries).map((plant) => [plant, this.contig]);
  }

  // ---- Words

  placeName(contig, position) {
    return `${contig.name}:${this.between(position)}`;
  }

  between(...positions) {
    return this.inBases ? positions.map(number).join("-") : `${positions.map((position) => number(position / 1e6)).join("-")} cM`;
  }

  say(...parts) {
    byId("painted-status").replaceChildren(...joined(parts, " "));
  }

  status() {
    const [{ plant }, wanted, matches] = [this, this.place.find?.trim(), this.candidates().length];
    if (plant) return plant.problem && `${plant.name}: ${plant.problem}.`;
    return wanted && `${matches ? counted(matches, "plant matches", "plants match") : "No plant matches"} “${wanted}”.`;
  }

  pickStatus() {
    const { parent, homologue } = this.picked;
    const name = `homologue ${homologue} of ${parent}`;
    if (this.plant) return this.descends(this.plant) ? `Picked out: ${name}.` : `${this.plant.name} is no offspring of ${parent}, so ${name} is not picked out here.`;
    if (this.at === null) return `Picked out: ${name}, in its offspring. Choose a position to see who carries it there.`;
    const [carriers, candidates] = [this.shown().map(([plant]) => plant), this.candidates()];
    const near = (plants) => plants.filter((plant) => this.inDoubt(plant)).length;
    const untraced = candidates.filter((plant) => !this.contig.pieces.has(plant.index)).length;
    const doubts = near(candidates) ? ` A crossover nearby leaves ${number(near(carriers))} of them in doubt, and ${counted(near(candidates) - near(carriers), "other")}.` : "";
    return `${counted(carriers.length, "plant carries", "plants carry")} ${name} at ${this.placeName(this.contig, this.at)}.${doubts}${untraced ? ` Not traced: ${number(untraced)}.` : ""}`;
  }

  // ---- Drawing

  draw() {
    const shown = this.shown();
    const families = [...grouped(shown, ([plant]) => JSON.stringify(plant.parents)).values()].sort((a, b) => b.length - a.length);
    const clear = (text, changes) => element("button", { className: "plain", onclick: () => this.change(changes) }, text);
    byId("painted-name").textContent = this.plant ? this.plant.name : `${counted(shown.length, "plant")} along contig ${this.contig.name}`;
    this.say(
      this.status(),
      ...(this.picked ? [this.pickStatus(), clear("Clear the pick", { parent: null, homologue: null })] : []),
      this.at !== null && clear("Clear the position", { at: null }),
    );
    byId("painted").className = this.plant ? "scroll one-plant" : "scroll";
    byId("painted").replaceChildren(...families.map((rows) => element("div", "", this.heading(rows[0][0]), ...rows.map((row) => this.row(...row)))));
  }

  // Of the background and the text. A selfing's two gametes share one parent's colours.
  colour(plant, side, homologue) {
    const palette = this.colours[plant.parents.indexOf(plant.parents[side])];
    return palette[(homologue - 1) % palette.length];
  }

  isDimmed(plant, side, homologue) {
    return this.descends(plant) && !this.isPicked(plant, side, homologue);
  }

  paint(made, ...homologue) {
    const [backgroundColor, color] = this.colour(...homologue);
    made.classList.toggle("dimmed", this.isDimmed(...homologue));
    return styled(made, { backgroundColor, color });
  }

  heading(plant) {
    const key = (parent, side) => {
      const tile = (homologue) => {
        const ariaPressed = this.isPicked(plant, side, homologue);
        const onclick = () => this.change(ariaPressed ? { parent: null, homologue: null } : { parent, homologue });
        return this.paint(element("button", { className: "tile", ariaPressed, onclick }, homologue), plant, side, homologue);
      };
      const tiles = Array.from({ length: this.ploidy.get(parent) }, (_, homologue) => tile(homologue + 1));
      return element("span", "key", ...tiles, element("span", "", `${"♀♂"[side]} ${parent}`));
    };
    const cut = (this.plant ? this.contigs : [this.contig]).some((contig) => contig.cuts.some(([parent]) => plant.parents.includes(parent)));
    const note = cut ? element("span", "note", "At a black line, that parent's homologues are numbered afresh.") : "";
    return element("div", "parents", element("div", "keys", ...plant.parents.map(key), note), this.axis.ruler());
  }

  row(plant, contig) {
    const name = this.plant ? link(contig.name, { ...this.place, ...this.toContig(contig) }) : link(plant.name, { ...this.place, contig: contig.name, plant: plant.name });
    const line = (kind, position) => styled(element("b", kind), { left: this.axis.span(contig, position, position).left });
    const crossovers = grouped(contig.crossovers.get(plant.index) ?? [], (crossover) => crossover.chromatid);
    const bars = [...grouped(contig.pieces.get(plant.index) ?? [], (piece) => piece.chromatid)].map(([chromatid, pieces]) => {
      const cuts = new Map(contig.cuts).get(plant.parents[pieces[0].side]) ?? [];
      const intervals = (crossovers.get(chromatid) ?? []).map((crossover) => this.interval(crossover, plant, contig));
      return element("div", `chromatid side-${pieces[0].side}`, ...pieces.map((piece) => this.piece(piece, plant, contig)), ...intervals, ...cuts.map((at) => line("cut", at)));
    });
    if (!bars.length) return element("div", "painted-row", name, element("div", "untraced", `Not traced${plant.problem && `: ${plant.problem}`}`));
    const mark = this.at !== null && contig === this.contig ? line("position", this.at) : "";
    return element("div", "painted-row", name, element("div", { className: "bars", onclick: (event) => this.clickBars(event, contig) }, ...bars, mark));
  }

  clickBars({ target, currentTarget, clientX }, contig) {
    const { left, width } = currentTarget.getBoundingClientRect();
    this.change({ contig: contig.name, at: this.axis.position(contig, (clientX - left) / width) });
    if (target.title) byId("painted-piece").textContent = target.title;
  }

  piece({ chromatid, side, homologue, start, end, percent }, plant, contig) {
    const bounds = (contig.crossovers.get(plant.index) ?? []).filter((one) => one.chromatid === chromatid && [start - 1, end].includes(one.position));
    const ends = bounds.map((one) => ` It ${one.position < start ? "starts" : "ends"} anywhere in ${this.between(one.low, one.high)}.`);
    const title = `${plant.name} has homologue ${homologue} of ${plant.parents[side]} at about ${contig.name}:${this.between(start, end)} (${percent}% sure).${ends.join("")}`;
    const made = element("i", { className: percent < SURE ? "doubtful" : "", title }, this.plant ? homologue : "");
    return styled(this.paint(made, plant, side, homologue), this.axis.span(contig, start, end));
  }

  // One colour fades into the other over the stretch in which the crossover may lie.
  interval({ side, low, high, before, after }, plant, contig) {
    const title = `${plant.name} passes from homologue ${before} to ${after} of ${plant.parents[side]} somewhere in ${contig.name}:${this.between(low, high)}.`;
    const colours = [before, after].map((one) => this.colour(plant, side, one)[0] + (this.isDimmed(plant, side, one) ? FADED : ""));
    return styled(element("u", { title }), { backgroundImage: `linear-gradient(90deg, ${colours})`, ...this.axis.span(contig, low, high) });
  }

  // ---- The download

  fileName() {
    const pick = this.picked && (!this.plant || this.descends(this.plant)) && `${this.picked.parent}_${this.picked.homologue}`;
    return joined([(this.plant ?? this.contig).name, pick, this.at, "segments"], "_").join("");
  }

  // With a position, `crossover_nearby` marks the pieces that may not reach it.
  segmentRows() {
    const nearby = (plant, piece) => (this.at === null ? [] : [this.doubts(plant).some((one) => one.chromatid === piece.chromatid) ? "yes" : "no"]);
    const rows = this.shown().flatMap(([plant, contig]) =>
      this.chosenPieces(plant, contig).map((one) => [plant.name, contig.name, one.start, one.end, plant.parents[one.side], one.homologue, one.chromatid, one.percent / 100, ...nearby(plant, one)]),
    );
    return [["sample", "contig", "start", "end", "parent", "homologue", "chromatid", "probability", ...(this.at === null ? [] : ["crossover_nearby"])], ...rows];
  }
}

unpack("painting-data", (data) => new Painter(data));
