// A table that sorts by any column, and shows only the rows that hold the words in its search box.

const ROWS_AT_ONCE = 100;

class SortedTable {
  constructor(box, { columns, rows }, { name, onChoice, firstCell }) {
    Object.assign(this, { columns, rows, onChoice, firstCell, order: rows.map((_, row) => row) });
    this.search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
    this.search.oninput = () => this.filter();
    this.search.onkeydown = (event) => event.key === "Enter" && onChoice && this.found.length && this.choose(this.found[0]);
    this.count = element("span");
    const saved = element("button", { onclick: () => saveCsv(`${name}.csv`, { columns, rows: this.found.map((row) => rows[row]) }) }, "Save these rows as CSV");
    this.body = element("tbody");
    this.looks = columns.map((_, column) => ({ className: rows.some((row) => typeof row[column] === "string") ? "text" : "" }));
    this.heads = columns.map((heading, column) =>
      element("th", this.looks[column], element("button", { onclick: () => this.sort(column) }, heading)),
    );
    const head = element("thead", {}, element("tr", {}, ...(firstCell ? [element("th", {}, "drop")] : []), ...this.heads));
    this.frame = element("div", { className: "scrolled" }, element("table", {}, head, this.body));
    this.frame.onscroll = () => {
      if (this.frame.scrollTop + 2 * this.frame.clientHeight > this.frame.scrollHeight) this.extend();
    };
    box.replaceChildren(element("p", { className: "controls" }, this.search, this.count, saved), this.frame);
    this.filter();
  }

  sort(column, sign = this.heads[column].ariaSort === "ascending" ? -1 : 1) {
    for (const head of this.heads) head.ariaSort = null;
    this.heads[column].ariaSort = sign > 0 ? "ascending" : "descending";
    const alphabet = new Intl.Collator("en", { numeric: true });
    const isEmpty = (value) => value === null || Number.isNaN(value);
    this.order.sort((first, second) => {
      const [a, b] = [this.rows[first][column], this.rows[second][column]];
      if (isEmpty(a) || isEmpty(b)) return isEmpty(a) - isEmpty(b);
      return sign * (typeof a === "number" ? a - b : alphabet.compare(a, b));
    });
    this.filter();
  }

  // The catalogue's magnitude is also found as it is spoken of.
  searched(value, column) {
    const text = cell(value, 3, this.columns[column]);
    return this.columns[column] === "mag" && text ? `M${text} M${value.toFixed(1)}` : text;
  }

  filter() {
    // "Mw 6.4" and "ML6.4" are "m6.4".
    const words = this.search.value.toLowerCase().replace(/(?<!\S)m[wl]? ?(?=\d\.\d)/g, "m").split(/\s+/).filter(Boolean);
    if (words.length) this.texts ??= this.rows.map((row) => row.map((value, column) => this.searched(value, column)).join(" ").toLowerCase());
    this.found = this.order.filter((row) => words.every((word) => this.texts[row].includes(word)));
    // A whole id comes first, as Enter takes the first row.
    const isNamed = (row) => String(this.rows[row][0]).toLowerCase() === words.join(" ");
    if (words.length) this.found.sort((a, b) => isNamed(b) - isNamed(a));
    this.count.textContent = (words.length ? `${this.found.length} of ` : "") + counted(this.rows.length, "row");
    this.body.replaceChildren();
    this.frame.scrollTop = 0;
    this.extend();
  }

  extend() {
    for (const row of this.found.slice(this.body.rows.length, this.body.rows.length + ROWS_AT_ONCE)) {
      const cells = this.rows[row].map((value, column) => element("td", this.looks[column], cell(value, 3, this.columns[column])));
      const line = element("tr", {}, ...(this.firstCell ? [element("td", {}, this.firstCell(row))] : []), ...cells);
      if (this.onChoice) {
        Object.assign(line, { tabIndex: 0, onclick: () => this.choose(row) });
        line.onkeydown = (event) => event.key === "Enter" && this.choose(row);
        line.classList.toggle("chosen", row === this.chosen);
      }
      this.body.append(line);
    }
  }

  choose(row) {
    this.chosen = row;
    [...this.body.rows].forEach((line, n) => line.classList.toggle("chosen", this.found[n] === row));
    this.onChoice(row);
  }
}
