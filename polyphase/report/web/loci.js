// The locus view: a locus's haplotypes, and each sample's beside its parents'. viewer.py writes its data.
// The address has locus, haplotype, sample, among and grouped.

const placeOf = (locus) => `${locus.contig}:${number(locus.start)}-${number(locus.end)}`;
const alleleOf = ([, lost, gained, size]) => (size && gained ? gained : size ? `del${lost || size}` : `ins${gained}`);
const LISTED = 12; // links in one line

// By whether the mother, then the father, carries a haplotype: 1 yes, 0 no, ? not known.
const ORIGINS = {
  11: ["♀♂", "either's"],
  10: ["♀", "the mother's"],
  "01": ["♂", "the father's"],
  "00": ["✗", "neither's"],
  "1?": ["♀?", "the mother's, or perhaps the father's"],
  "?1": ["?♂", "the father's, or perhaps the mother's"],
  "0?": ["?", "not the mother's"],
  "?0": ["?", "not the father's"],
  "??": ["?", "of unknown origin"],
};

function someLinks(items, linkTo) {
  const more = items.length > LISTED && element("button", "plain", `and ${number(items.length - LISTED)} more`);
  const list = element("span", "", ...joined([...items.slice(0, LISTED).map(linkTo), more], ", "));
  if (more) more.onclick = () => list.replaceChildren(...joined(items.map(linkTo), ", "));
  return list;
}

// The loci that a search means. A whole name wins, then a position, then a haplotype's name, then part of a name.
function findLoci(loci, typed) {
  const text = simplified(typed);
  const [, contig, from, to = from] = text.match(/^(?:(.+?)[:\s]\s*)?(\d[\d,]*)(?:\s*[-–]\s*(\d[\d,]*))?$/) ?? [];
  const [start, end] = [from, to].map((digits) => Number(digits?.replaceAll(",", "")));
  const onContig = (locus) => !contig || simplified(locus.contig) === contig;
  const tests = [
    (locus) => locus.name === typed.trim(),
    (locus) => simplified(locus.name) === text,
    (locus) => onContig(locus) && locus.start === start && locus.end === end,
    (locus) => onContig(locus) && locus.start <= end && start <= locus.end,
    (locus) => locus.codes.some((code) => text === code || text === simplified(`${locus.name}_${code}`)),
    (locus) => simplified(locus.name).includes(text) || simplified(locus.contig) === text,
  ];
  const found = loci.filter(tests.find((test) => loci.some(test)) ?? (() => false));
  const distance = (locus) => Math.min(Math.abs(locus.start - end), Math.abs(locus.end - start));
  return { found, nearest: contig && loci.filter(onContig).sort((a, b) => distance(a) - distance(b))[0] };
}

class LocusView extends View {
  constructor([cohort, loci]) {
    super("viewer", ["locus", "sample"]);
    Object.assign(this, cohort, { loci });
    this.numbers = new Map(this.samples.map((name, sample) => [name, sample]));
    this.checks = new Map(this.checks.map(([name, ...check]) => [name, check]));
    this.order = [...this.samples.keys()].sort((a, b) => byName(this.samples[a], this.samples[b]));
    byId("locus-names").append(...loci.map((locus) => new Option("", locus.name)));
    byId("viewer").style.setProperty("--ploidy", Math.max(...this.ploidy));
    this.listen();
    this.start();
  }

  listen() {
    const step = (by) => this.toLocus(this.loci.at((this.loci.indexOf(this.locus) + by) % this.loci.length));
    const search = byId("locus-search");
    byId("previous").onclick = () => step(-1);
    byId("next").onclick = () => step(1);
    search.oninput = () => this.search(search.value);
    search.addEventListener("keydown", (event) => event.key === "Enter" && this.search(search.value));
    byId("sample-search").oninput = ({ target }) => this.change({ among: target.value }, target);
    byId("by-genotype").onchange = ({ target }) => this.change({ grouped: target.checked ? "yes" : null });
    const chosen = () => (this.haplotype === null ? "samples" : `${this.locus.codes[this.haplotype]}_carriers`);
    offerRows("haplotypes", () => this.haplotypeRows(), () => `${this.locus.name}_haplotypes`);
    offerRows("carriers", () => this.carrierRows(), () => `${this.locus.name}_${chosen()}`);
  }

  // ---- Finding a locus

  change(changes, field) {
    this.go({ ...this.place, locus: this.locus.name, ...changes }, field);
  }

  toLocus(locus, field) {
    this.change({ locus: locus.name, haplotype: null }, field);
  }

  // A sample with no locus is shown where it has an error, if it has any.
  show(place) {
    const named = this.loci.find((locus) => locus.name === place.locus);
    this.sample = this.numbers.get(place.sample) ?? null;
    this.locus = named ?? this.errorsOf(this.sample)[0] ?? this.loci.find((locus) => locus.codes.length > 1) ?? this.loci[0];
    this.haplotype = named?.codes.includes(place.haplotype) ? named.codes.indexOf(place.haplotype) : null;
    if (history.state.field !== "locus-search") byId("locus-search").value = "";
    byId("sample-search").value = place.among ?? "";
    byId("by-genotype").checked = "grouped" in place;
    this.draw();
    if ("locus" in place && !named) this.say(`The locus “${place.locus}” is not in this page.`);
    if ("sample" in place && this.sample === null) this.say(`The sample “${place.sample}” is not in this page.`);
  }

  search(text) {
    if (!text.trim()) return this.say();
    const { found, nearest } = findLoci(this.loci, text);
    const linkTo = (locus) => link(locus.name, { locus: locus.name });
    if (!found.length) return this.say(`No locus matches “${text.trim()}”.`, ...(nearest ? [" The nearest is ", linkTo(nearest), "."] : []));
    this.toLocus(found[0], byId("locus-search"));
    this.say();
    if (found.length > 1) this.say(`${counted(found.length, "locus", "loci")} match: `, someLinks(found, linkTo));
  }

  say(...parts) {
    byId("locus-status").replaceChildren(...parts);
  }

  errorsOf(sample) {
    return this.loci.filter((locus) => locus.errors.includes(sample));
  }

  // ---- The locus

  draw() {
    const { locus } = this;
    const width = locus.calls.length / this.samples.length;
    const slots = (sample) => [...locus.calls.slice(sample * width, sample * width + this.ploidy[sample])];
    this.calls = this.samples.map((_, sample) => slots(sample).map((slot) => slot.charCodeAt(0) - "1".charCodeAt(0)));
    this.say();
    this.drawHeading();
    this.drawPlant();
    this.drawHaplotypes();
    this.drawSamples();
  }

  drawHeading() {
    const { locus } = this;
    const resolved = this.calls.filter((call) => call[0] >= 0).length;
    const unphased = this.samples.length - resolved - locus.uncalled;
    const facts = [placeOf(locus), counted(locus.sites, "site"), `${resolved} of ${counted(this.samples.length, "sample")} resolved`];
    facts.push(unphased && `${unphased} not phased across it`, locus.uncalled && `${locus.uncalled} not fully called`);
    const flags = [locus.flagged && ["Paralogous reads", "flagged"], locus.distorted && ["Distorted segregation", "family"]].filter(Boolean);
    const badge = ([text, section]) => element(byId(section) ? "a" : "span", { className: "flag", href: `#${section}` }, text);
    const why = [locus.flagged, byId("flagged") && element("a", { href: "#flagged" }, "Flagged loci →")];
    const cause = locus.flagged ? ". The paralogue's reads are the likeliest cause." : "";
    const plants = someLinks(locus.errors, (sample) => this.sampleLink(sample));
    byId("locus-name").textContent = locus.name;
    byId("locus-number").textContent = `${number(this.loci.indexOf(locus) + 1)} of ${number(this.loci.length)}`;
    byId("locus-facts").replaceChildren(...joined(facts, " · "));
    byId("locus-flags").replaceChildren(...flags.map(badge));
    byId("locus-why").replaceChildren(...(locus.flagged ? joined(why, " ") : []));
    byId("locus-errors").replaceChildren(...(locus.errors.length ? [`${counted(locus.errors.length, "Mendelian error")} here: `, plants, cause] : []));
    byId("locus-link").href = address({ ...this.place, locus: locus.name });
  }

  letter(haplotype) {
    if (haplotype === this.locus.null) return "∅";
    return haplotype < 26 ? String.fromCharCode(65 + haplotype) : String(haplotype + 1);
  }

  // Of the background and the text.
  colour(haplotype) {
    if (haplotype === this.locus.null) return ["#e4e7eb", "#1f2933"];
    return this.colours[Math.min(haplotype, this.colours.length - 1)];
  }

  tile(haplotype) {
    if (haplotype < 0) return element("b", { className: "tile missing", title: "Not resolved" }, "?");
    const tile = element("b", { className: "tile", title: this.locus.codes[haplotype] ?? "" }, this.letter(haplotype));
    [tile.style.background, tile.style.color] = this.colour(haplotype);
    return tile;
  }

  // ---- Its haplotypes

  carriers(haplotype) {
    return this.order.filter((sample) => haplotype === null || this.calls[sample].includes(haplotype));
  }

  frequency(haplotype) {
    const copies = this.calls.flat().filter((copy) => copy >= 0);
    return copies.filter((copy) => copy === haplotype).length / copies.length;
  }

  // A wide screen has the variants beside the counts. A phone has them in a second table.
  drawHaplotypes() {
    const { codes, variants, moreVariants } = this.locus;
    const positions = () => variants.map(([position]) => element("th", "variant", element("span", "", number(position))));
    const titles = [element("th", "", "Haplotype"), element("th", { colSpan: 2 }, "Frequency"), element("th", "number", "Carriers")];
    const table = (head, cells) => [
      element("thead", "", element("tr", "", ...head, ...positions(), element("th", "rest"))),
      element("tbody", "", ...codes.map((_, haplotype) => this.haplotypeRow(haplotype, cells(haplotype)))),
    ];
    byId("haplotypes").replaceChildren(...table(titles, (haplotype) => this.countCells(haplotype)));
    byId("variants").replaceChildren(...table([element("th", "")], (haplotype) => [element("td", "", this.tile(haplotype))]));
    const rarer = this.calls.flat().reduce((most, haplotype) => Math.max(most, haplotype + 1), 0) - codes.length;
    const notes = [
      variants.length && "Each variant has its position and each haplotype's allele; a dark one is unlike the reference.",
      this.locus.null !== null && "∅ is a null allele: a copy of the chromosome in which the whole locus is deleted.",
      rarer > 0 && `Not listed: ${counted(rarer, "rarer haplotype")}.`,
      moreVariants && `Not drawn: the last ${counted(moreVariants, "variant")}.`,
    ];
    byId("locus-more").replaceChildren(...joined(notes, " "));
  }

  countCells(haplotype) {
    const share = this.frequency(haplotype);
    const bar = styled(element("i", "bar"), { width: `${Math.max(60 * share, 1)}px`, background: this.colour(haplotype)[0] });
    const name = element("button", { className: "code", ariaPressed: this.haplotype === haplotype }, this.tile(haplotype), this.locus.codes[haplotype]);
    const count = this.carriers(haplotype).length;
    return [element("td", "", name), element("td", "number", `${(100 * share).toFixed(1)}%`), element("td", "", bar), element("td", "number", number(count))];
  }

  // [whether it is unlike the reference, allele] at each variant. Of two variants at one base, the other's cell is blank.
  alleles(haplotype) {
    const carried = this.locus.variants.filter((_, column) => this.locus.carried[haplotype][column] === "1");
    return this.locus.variants.map((variant) => {
      const [position, lost, , size] = variant;
      if (haplotype === this.locus.null) return [false, "∅"];
      const replaced = carried.some(([other, , , gone]) => size && other <= position && position < other + gone);
      return carried.includes(variant) ? [true, alleleOf(variant)] : [false, replaced ? "" : lost];
    });
  }

  haplotypeRow(haplotype, cells) {
    const alleles = this.alleles(haplotype).map(([differs, allele], column) => {
      const [position, lost] = this.locus.variants[column];
      const title = `${this.locus.contig}:${number(position)} ${allele}${differs && lost ? ` (reference ${lost})` : ""}`;
      return element("td", "variant", element("i", { className: differs ? "differs" : "", title }, allele.length > 7 ? `${allele.slice(0, 6)}…` : allele || "·"));
    });
    const row = element("tr", this.haplotype === haplotype ? "chosen" : "", ...cells, ...alleles, element("td", "rest"));
    row.onclick = () => {
      const table = row.closest("table");
      this.change({ haplotype: this.haplotype === haplotype ? null : this.locus.codes[haplotype], among: null });
      table.tBodies[0].rows[haplotype].querySelector("button")?.focus({ preventScroll: true });
    };
    return row;
  }

  haplotypeRows() {
    const { name, contig, codes, variants } = this.locus;
    const row = (code, one) => [`${name}_${code}`, this.letter(one), this.frequency(one), this.carriers(one).length, ...this.alleles(one).map(([, allele]) => allele)];
    return [["Haplotype", "Letter", "Frequency", "Carriers", ...variants.map(([position]) => `${contig}:${position}`)], ...codes.map(row)];
  }

  // ---- The samples

  hasParents(sample) {
    return this.parents[sample].some((name) => this.numbers.has(name));
  }

  origin(sample, haplotype) {
    const calls = this.parents[sample].map((name) => this.calls[this.numbers.get(name)]);
    return ORIGINS[calls.map((call) => (call?.[0] >= 0 ? Number(call.includes(haplotype)) : "?")).join("")];
  }

  sampleLink(sample) {
    const name = this.samples[sample];
    return Object.assign(link(name, { ...this.place, locus: this.locus.name, sample: name }), { title: name });
  }

  genotype(sample, role = "") {
    const copy = (haplotype) => {
      if (role || haplotype < 0 || !this.hasParents(sample)) return element("span", "copy", this.tile(haplotype));
      const [sign, title] = this.origin(sample, haplotype);
      return element("span", "copy", this.tile(haplotype), element("small", { className: sign === "✗" ? "neither" : "", title }, sign));
    };
    const error = !role && this.locus.errors.includes(sample);
    const name = element("span", "name", role, this.sampleLink(sample), error ? element("small", "neither", "Mendelian error") : "");
    return element("li", error ? "error" : "", ...this.calls[sample].map(copy), name);
  }

  parentsOf(sample) {
    return this.parents[sample].map((name, side) => {
      const role = ["♀ ", "♂ "][side];
      if (this.numbers.has(name)) return this.genotype(this.numbers.get(name), role);
      return element("li", "", element("span", "name", role + (name === null ? "unknown" : `${name} (no calls)`)));
    });
  }

  drawPlant() {
    const { sample } = this;
    byId("plant").hidden = sample === null;
    if (sample === null) return;
    const name = this.samples[sample];
    const close = element("button", { className: "push", onclick: () => this.change({ sample: null }) }, "Close");
    const trio = element("ul", "samples", ...(this.hasParents(sample) ? this.parentsOf(sample) : []), this.genotype(sample));
    const known = this.hasParents(sample) ? [...new Set(this.calls[sample])].filter((haplotype) => haplotype >= 0) : [];
    const origins = known.map((haplotype) => `${this.letter(haplotype)} is ${this.origin(sample, haplotype)[1]}.`);
    // Each haplotype may be a parent's while their numbers are more than two gametes can hold.
    const explained = known.some((haplotype) => this.origin(sample, haplotype)[0] === "✗");
    if (this.locus.errors.includes(sample) && !explained) origins.push("No egg and pollen of these parents add up to these copies.");
    byId("plant").replaceChildren(element("div", "controls", element("h3", "", name), close), trio, element("p", "", origins.join(" ")));
    if (this.checks.has(name)) byId("plant").append(this.record(sample));
  }

  // The plant's verdict over all loci, and the loci at which it has an error.
  record(sample) {
    const name = this.samples[sample];
    const [verdict, errors, tested] = this.checks.get(name);
    const loci = this.errorsOf(sample);
    const summary = `Verdict: ${verdict}. Mendelian errors at ${number(errors)} of ${counted(tested, "locus", "loci")}${loci.length ? ": " : ""}`;
    const links = someLinks(loci, (locus) => link(locus.name, { locus: locus.name, sample: name }));
    return element("p", "", summary, links, ". ", element("a", { href: "#family" }, "Family →"));
  }

  shown() {
    const wanted = simplified(byId("sample-search").value);
    const shown = this.carriers(this.haplotype).filter((sample) => this.samples[sample].toLowerCase().includes(wanted));
    const key = (sample) => String.fromCharCode(...this.calls[sample]); // an unresolved sample's -1 sorts last
    return byId("by-genotype").checked ? shown.sort((a, b) => (key(a) > key(b)) - (key(a) < key(b))) : shown;
  }

  drawSamples() {
    const shown = this.shown();
    const search = byId("sample-search");
    const all = this.carriers(this.haplotype).length;
    byId("carriers").textContent = counted(all, "sample") + (this.haplotype === null ? "" : ` with ${this.letter(this.haplotype)}`);
    const clear = element("button", { className: "plain", onclick: () => this.change({ among: null }) }, "Show all");
    const matches = `${shown.length ? number(shown.length) : "None"} of them ${shown.length > 1 ? "match" : "matches"} “${search.value.trim()}”. `;
    byId("sample-status").replaceChildren(...(search.value.trim() ? [matches, clear] : []));
    const families = grouped(shown, (sample) => (this.hasParents(sample) ? JSON.stringify(this.parents[sample]) : ""));
    const largestFirst = [...families].sort(([a, first], [b, second]) => !a - !b || second.length - first.length);
    byId("genotypes").replaceChildren(...largestFirst.map(([key, members]) => this.family(members, key, families.size > 1)));
  }

  // Full sibs below their parents, who stay in sight while the sibs scroll.
  family(members, hasParents, titled) {
    const head = hasParents ? this.parentsOf(members[0]) : titled ? [element("li", "", "Parents and others")] : [];
    const rows = members.map((sample) => this.genotype(sample));
    return element("div", "", element("ul", "samples parents", ...head), element("ul", "samples members", ...rows));
  }

  // The samples that are shown, with their copies of the chosen haplotype, or of each.
  carrierRows() {
    const { name, codes, errors } = this.locus;
    const columns = this.haplotype === null ? [...codes.keys()] : [this.haplotype];
    const row = (sample) => {
      const call = this.calls[sample];
      const copies = (haplotype) => (call[0] < 0 ? "" : call.filter((copy) => copy === haplotype).length);
      const parents = this.parents[sample].map((parent) => parent ?? "");
      return [this.samples[sample], ...parents, call[0] < 0 ? "" : call.map((copy) => this.letter(copy)).join(""), errors.includes(sample) ? "yes" : "", ...columns.map(copies)];
    };
    const header = ["Sample", "Mother", "Father", "Letters", "Mendelian error", ...columns.map((haplotype) => `${name}_${codes[haplotype]}`)];
    return [header, ...this.shown().map(row)];
  }
}

unpack("locus-data", (data) => new LocusView(data));
