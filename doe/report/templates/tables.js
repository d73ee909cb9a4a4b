// Tables sort, and the table of runs also filters. A row is a list of cells, and a cell is
// { text, exact, place }: what is shown, the value in full, and a number's position in its column.
{
  const ROWS_AT_A_TIME = 1000;
  const alphabet = new Intl.Collator("en", { numeric: true });
  const COMPARISONS = {
    "<=": (x, y) => x <= y, "≤": (x, y) => x <= y, ">=": (x, y) => x >= y, "≥": (x, y) => x >= y,
    "!=": (x, y) => x !== y, "≠": (x, y) => x !== y, "==": (x, y) => x === y, "=": (x, y) => x === y,
    "<": (x, y) => x < y, ">": (x, y) => x > y,
  };
  const OPERATOR = new RegExp(`^\\s*(${Object.keys(COMPARISONS).join("|")})\\s*`);
  const SEPARATOR = /\s+and\s+|\s*(?:;|&&?|,(?!\d{3}\b))\s*|$/i;  // 25,000 is one number
  const NUMBER = /^([-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)$/;
  const plain = (text) => text.replaceAll("−", "-").trim().toLowerCase();
  const counted = (count) => count.toLocaleString("en");

  class FilterError extends Error {}

  // A cost of 25000.000000000004 is within 25000, but 1 − 1e−18 is below 1.
  function numberIn(cell) {
    const value = Number(plain(cell.exact || cell.text).replaceAll(",", "").replace(/inf(inite)?/, "Infinity"));
    const [, base, sign] = plain(cell.text).match(/^([\d.]+) ([-+]) /) ?? [];
    if (!sign) return Number(value.toPrecision(15));
    return value === Number(base) ? value * (1 + Number(`${sign}1`) * Number.EPSILON) : value;
  }

  // Return the test of a row for a condition such as "cost <= 25000" or "mode = hot".
  function comparison(column, operator, written) {
    const holds = COMPARISONS[operator], wanted = plain(written), index = column.index;
    const level = column.cells.find((cell) => cell.text === written) ?? column.cells.find((cell) => plain(cell.text) === wanted);
    const isEquality = ["=", "==", "!=", "≠"].includes(operator);
    if (level && isEquality) return (row) => holds(row[index].text, level.text);
    if (column.hasWords) {
      // Levels such as "90 min" and "2 h" have no common unit, so only a level can be the bound.
      if (level && level.place !== null) return (row) => holds(row[index].place ?? NaN, level.place);
      const levels = column.cells.slice(0, 8).map((cell) => cell.text).join(", ");
      throw new FilterError(level ? `The levels of ${column.heading} have no order. Use = or !=.` : `Compare ${column.heading} with one of its levels: ${levels}.`);
    }
    const [, digits, unit] = wanted.match(NUMBER) ?? [];
    if (!digits || (unit && !plain(column.heading).endsWith(`(${unit})`))) {
      throw new FilterError(`Compare ${column.heading} with a plain number.`);
    }
    const bound = Number(digits.replaceAll(",", ""));
    return (row) => row[index].place !== null && holds(numberIn(row[index]), bound);
  }

  // Return the test of a row for bare words: a level's name, or else a part of any cell.
  function mention(columns, written) {
    const wanted = plain(written);
    if (Object.keys(COMPARISONS).some((operator) => wanted.includes(operator))) {
      throw new FilterError(`Start with the name of a column: ${columns.slice(0, 12).map((column) => column.name).join(", ")}.`);
    }
    const isLevel = columns.some((column) => column.cells.some((cell) => plain(cell.text) === wanted));
    return (row) => row.some((cell) => (isLevel ? plain(cell.text) === wanted : plain(cell.text).includes(wanted)));
  }

  // Names and levels are matched before separators, since they may hold "and", a comma or a "<".
  function parseFilter(query, columns) {
    const names = columns.flatMap((column) => column.names.map((name) => ({ name, column })));
    names.sort((a, b) => b.name.length - a.name.length);
    const tests = [];
    let rest = query.trim();
    const take = (among) => {
      const levels = among.filter((column) => column.hasWords).flatMap((column) => column.cells);
      const whole = levels.filter(({ text }) => rest.toLowerCase().startsWith(text.toLowerCase()) && rest.slice(text.length).search(SEPARATOR) === 0);
      const end = Math.max(rest.search(SEPARATOR), ...whole.map(({ text }) => text.length));
      const taken = rest.slice(0, end);
      rest = rest.slice(end).replace(SEPARATOR, "");
      return taken;
    };
    while (rest) {
      const starts = names.filter(({ name }) => rest.toLowerCase().startsWith(name.toLowerCase()) && OPERATOR.test(rest.slice(name.length)));
      const start = starts.find(({ name }) => rest.startsWith(name)) ?? starts[0];
      if (start) {
        const [spaced, operator] = rest.slice(start.name.length).match(OPERATOR);
        rest = rest.slice(start.name.length + spaced.length);
        tests.push(comparison(start.column, operator, take([start.column])));
      } else {
        tests.push(mention(columns, take(columns)));
      }
    }
    return (row) => tests.every((test) => test(row));
  }

  function columnsIn(data, headers) {
    return JSON.parse(data.textContent).map(({ name, cells, rows }, index) => {
      const heading = headers[index].textContent;
      cells = cells.map(([text, exact, place]) => ({ text, exact, place }));
      // What follows a number may be the rest of a value near 1, or an interval, but no unit.
      const hasWords = !headers[index].matches(".number") || cells.some(({ text }) => /^[^ ]*\d ?[^\d\s(−+e,.]/.test(text));
      return { index, name, heading, names: [name, heading, heading.replace(/ \([^(]*\)$/, "")], cells, rows, hasWords };
    });
  }

  function rowIn(element) {
    const cells = [...element.cells].map((cell) => {
      const exact = cell.title, place = cell.dataset.place ?? null;
      cell.removeAttribute("title");
      if (exact) cell.dataset.exact = exact;
      return { text: cell.textContent, exact, place };
    });
    return Object.assign(cells, { element });
  }

  function elementOf(row, headers) {
    const element = document.createElement("tr");
    row.forEach((cell, index) => {
      const made = Object.assign(element.insertCell(), { className: headers[index].className, textContent: cell.text });
      if (cell.exact) made.dataset.exact = cell.exact;
    });
    return element;
  }

  for (const frame of all(".table")) {
    const [body, data, digits, input, status, more] = ["tbody", "script", ".digits input", ".filter input", ".filter span", ".more"].map((each) => frame.querySelector(each));
    const headers = all("th", frame), columns = data && columnsIn(data, headers);
    const rows = columns ? columns[0].rows.map((_, index) => columns.map((column) => column.cells[column.rows[index]])) : [...body.rows].map(rowIn);
    let ordered = rows, passes = () => true, most = ROWS_AT_A_TIME;

    const show = () => {
      const matching = ordered.filter(passes), shown = matching.slice(0, columns ? most : undefined);
      const elements = shown.map((row) => (row.element ??= elementOf(row, headers))), present = [...body.rows];
      // Laying out a long table is slow, and most keystrokes in the filter change no row.
      if (elements.length !== present.length || elements.some((each, index) => each !== present[index])) body.replaceChildren(...elements);
      for (const row of shown) {
        row.forEach((cell, index) => {
          const text = (digits?.checked && cell.exact) || cell.text, element = row.element.cells[index];
          if (element.textContent !== text) element.textContent = text;
        });
      }
      if (!columns) return;
      more.hidden = shown.length === matching.length;
      status.textContent = `${counted(matching.length)} of ${counted(rows.length)} runs` + (more.hidden ? "" : `; the first ${counted(shown.length)} are shown`);
    };
    digits?.addEventListener("change", show);

    // A heading sorts up, then down, then back. Cells with no number stay last.
    for (const [index, header] of rows.length > 1 ? headers.entries() : []) {
      const button = Object.assign(document.createElement("button"), { type: "button" });
      button.append(...header.childNodes);
      header.append(button);
      header.addEventListener("click", () => {
        const sign = { ascending: -1, descending: 0 }[header.getAttribute("aria-sort")] ?? 1;
        headers.forEach((each) => each.removeAttribute("aria-sort"));
        if (sign) header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        const byText = (a, b) => sign * alphabet.compare(a.text, b.text);
        const byValue = (a, b) => (a.place === null) - (b.place === null) || sign * (a.place - b.place);
        const compare = header.matches(".number") ? byValue : byText;
        ordered = sign ? [...rows].sort((a, b) => compare(a[index], b[index])) : rows;
        show();
      });
    }
    if (!columns) continue;

    const last = columns.at(-1), typical = last.cells[last.rows[rows.length >> 1]];
    input.placeholder = `such as ${last.names.at(-1)} <= ${Number(numberIn(typical).toPrecision(2)) || 1}`;
    input.addEventListener("input", () => {
      let fault = "";
      try {
        passes = parseFilter(input.value, columns);
      } catch (error) {
        if (!(error instanceof FilterError)) throw error;
        [fault, passes] = [error.message, () => true];
      }
      most = ROWS_AT_A_TIME;
      show();
      input.setAttribute("aria-invalid", Boolean(fault));
      if (fault) status.textContent = `Not filtered. ${fault}`;
    });
    more.addEventListener("click", () => {
      most += ROWS_AT_A_TIME;
      show();
    });
    show();
  }
}
