// What the views share, and the tables. Names reach the page only as text nodes, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en");
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
const joined = (parts, separator) => parts.filter(Boolean).flatMap((part, index) => (index ? [separator, part] : [part]));
const simplified = (text) => text.trim().toLowerCase();
const collator = new Intl.Collator("en", { numeric: true });
const ungrouped = (text) => text.replace(/(?<=\d),(?=\d{3})/g, ""); // so that 17,591 sorts before 1,027,534
const byName = (a, b) => collator.compare(ungrouped(a), ungrouped(b));

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), typeof properties === "string" ? { className: properties } : properties);
  made.append(...children);
  return made;
}

function styled(made, style) {
  Object.assign(made.style, style);
  return made;
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

const address = (place) => `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value != null && value !== ""))}`;
const link = (text, place) => element("a", { href: address(place) }, text);

// A part of the page whose one state is the address, as in #locus=amp1&sample=a. So it can be shared, and Back works.
// A subclass draws a place in `show`, and changes it only through `go`.
class View {
  // An address is this view's if it has one of the `keys`.
  constructor(id, keys) {
    Object.assign(this, { id, keys, place: null });
  }

  start() {
    addEventListener("popstate", () => this.follow(!history.state?.[this.id]));
    // A link to the present address changes nothing, yet should still scroll to its view.
    addEventListener("click", (event) => event.target.closest("a")?.hash === location.hash && this.follow(true));
    this.follow(true);
  }

  // Typing on in one `field` makes one step of the history.
  go(place, field) {
    const state = { ...history.state, field: field?.id };
    history[field && history.state?.field === field.id ? "replaceState" : "pushState"](state, "", address(place));
    this.follow(false);
  }

  // Where the address is a section's or another view's, the history keeps this view's place.
  follow(scroll) {
    const given = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    const own = this.keys.some((key) => key in given);
    const place = own ? given : (history.state?.[this.id] ?? this.place ?? {});
    history.replaceState({ ...history.state, [this.id]: place }, "");
    if (!this.place || address(place) !== address(this.place)) this.show((this.place = place));
    if (own && scroll) byId(this.id).scrollIntoView();
  }
}

// Reads the data in the element `id`, and gives them to the function that starts its view.
async function unpack(id, start) {
  if (!byId(id)) return;
  const bytes = Uint8Array.from(atob(byId(id).textContent), (character) => character.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
  const section = byId(id).closest("section");
  section.querySelector(".needs-script").remove();
  section.querySelector(":scope > [hidden]").hidden = false;
  start(data);
}

function spreadsheetText(rows, separator) {
  const cell = (value) => {
    if (typeof value === "number") return value;
    const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value; // or a spreadsheet would run it as a formula
    return /["\t\r\n,]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return rows.map((row) => `${row.map(cell).join(separator)}\r\n`).join("");
}

// Adds Copy and Download below a table. `rows` gives the header and the rows as they are at the time of the click.
function offerRows(name, rows, fileName = () => name) {
  const status = element("span", { role: "status" });
  const copy = async () => {
    const all = rows();
    try {
      await navigator.clipboard.writeText(spreadsheetText(all, "\t"));
      status.textContent = `Copied ${counted(all.length - 1, "row")}.`;
    } catch {
      status.textContent = "The browser does not allow copying here; use Download.";
    }
    setTimeout(() => status.replaceChildren(), 5000);
  };
  const download = () => {
    const file = new Blob(["\ufeff", spreadsheetText(rows(), ",")], { type: "text/csv" }); // Excel needs the mark to read UTF-8
    element("a", { href: URL.createObjectURL(file), download: `${fileName()}.csv` }).click();
  };
  const buttons = [element("button", { onclick: copy }, "Copy rows"), element("button", { onclick: download }, "Download CSV")];
  document.querySelector(`.export[data-name="${name}"]`).append(...buttons, status);
}

function cellValue(cell) {
  const value = cell.dataset.value;
  return value ? Number(value) : (value ?? cell.textContent);
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  const value = (row) => cellValue(row.cells[heading.cellIndex]);
  const compare = heading.classList.contains("number") ? (a, b) => a - b : byName;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  body.append(...[...body.rows].sort((a, b) => sign * compare(value(a), value(b))));
}

for (const table of document.querySelectorAll("table.listing")) {
  for (const heading of table.tHead.rows[0].cells) heading.onclick = () => sortBy(heading);
  offerRows(table.id.replace("table-", ""), () => [...table.rows].map((row) => [...row.cells].map(cellValue)));
}
