// Draws the charts, and lets tables be searched, sorted and opened. Users' text is only ever set as text.
"use strict";

const PRINT_WIDTH_PX = 680;
const MOST_PRINTED_ROWS = 300;
const collator = new Intl.Collator("en", { numeric: true });

const dataOf = (figure) => JSON.parse(figure.querySelector("script").textContent);

function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function drawChart(figure) {
  const canvas = figure.querySelector(".canvas");
  const { data, layout } = dataOf(figure);
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger scrolls the page
  Plotly.newPlot(canvas, data, layout, {
    responsive: true,
    doubleClick: "reset",
    displaylogo: false,
    typesetMath: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  });
  addEventListener("beforeprint", () => Plotly.relayout(canvas, { width: PRINT_WIDTH_PX, height: layout.height }));
  addEventListener("afterprint", () => Plotly.relayout(canvas, { width: null, autosize: true }));
}

// The number that a cell begins with, tonnes as kilograms; NaN if it has none.
function amount(text) {
  const [, digits, tonnes] = /^([-+]?[\d,.]+(?:e[-+]\d+)?)( t\b)?/.exec(text) ?? [];
  return digits ? parseFloat(digits.replaceAll(",", "")) * (tonnes ? 1000 : 1) : NaN;
}

function sorted(indices, rows, column, numeric, direction) {
  const withoutWeekday = (text) => text.replace(/^\w{3} (?=\d{4}-)/, "");
  const keys = rows.map((row) => (numeric ? amount : withoutWeekday)(row[column]));
  if (!numeric) return [...indices].sort((a, b) => direction * collator.compare(keys[a], keys[b]));
  const known = indices.filter((i) => !isNaN(keys[i])).sort((a, b) => direction * (keys[a] - keys[b]));
  return known.concat(indices.filter((i) => isNaN(keys[i])));
}

// A figure's interval, given in brackets after it, is set small.
function cell(text, numeric, crowded) {
  const [, value, bracket] = (numeric && /^(.+?) (\(.+\))$/.exec(text)) || [];
  if (bracket) return element("td", "number", `${value} `, element("small", crowded ? "below" : "", bracket));
  return element("td", text.length > 24 ? "" : numeric ? "number" : "short", text);
}

function detailRow([paragraphs, spans], colours, columns) {
  const first = Math.min(...spans.map((span) => span[1]));
  const length = Math.max(...spans.map((span) => span[2])) - first || 1;
  const lines = spans.flatMap(([name, start, end, group, label]) => {
    const bar = element("div");
    bar.style.marginLeft = `${Math.min(99.5, (100 * (start - first)) / length)}%`;
    bar.style.width = `${(100 * (end - start)) / length}%`;
    bar.style.background = colours[group];
    return [element("span", "", name), element("div", "track", bar), element("span", "", label)];
  });
  const content = element("td", "", ...paragraphs.map((text) => element("p", "", text)));
  if (lines.length) content.append(element("div", "spans", ...lines));
  content.colSpan = columns;
  return element("tr", "detail", content);
}

function enliven(figure) {
  const { rows, numeric, details, colours } = dataOf(figure);
  const search = figure.querySelector("input");
  const steps = [...figure.querySelectorAll(".pager button")];
  const headers = [...figure.querySelectorAll("th")];
  const pageSize = Number(figure.dataset.rowsShown);
  const opened = new Set();
  let order = rows.map((_, index) => index);
  let haystack;
  let page = 0;

  function matching() {
    const words = (search?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    if (!words.length) return order;
    haystack ??= rows.map((row, i) => [...row, ...(details?.[i][1] ?? []).map((span) => span[0])].join("\n").toLowerCase());
    const found = order.filter((i) => words.every((word) => haystack[i].includes(word)));
    const named = (i) => rows[i][0].toLowerCase() === words.join(" ");
    return [...found.filter(named), ...found.filter((i) => !named(i))];
  }

  function tableRows(index) {
    const row = element("tr", "", ...rows[index].map((text, i) => cell(text, numeric[i], numeric.length > 5)));
    if (!details) return [row];
    const detail = () => detailRow(details[index], colours, numeric.length);
    const toggle = () => {
      if (opened.delete(index)) row.nextSibling.remove();
      else row.after((opened.add(index), detail()));
      row.setAttribute("aria-expanded", opened.has(index));
    };
    row.tabIndex = 0;
    row.setAttribute("aria-expanded", opened.has(index));
    row.addEventListener("click", toggle);
    row.addEventListener("keydown", (event) => event.key === "Enter" && toggle());
    return opened.has(index) ? [row, detail()] : [row];
  }

  function show(first = page * pageSize, size = pageSize) {
    const found = matching();
    const visible = found.slice(first, first + size);
    figure.querySelector("tbody").replaceChildren(...visible.flatMap(tableRows));
    if (!search) return;
    const [from, to, all] = [first + 1, first + visible.length, found.length].map((n) => n.toLocaleString("en"));
    figure.querySelector("[role=status]").textContent = found.length ? `Rows ${from} to ${to} of ${all}` : "No row matches";
    steps[0].parentNode.hidden = found.length > 0 && found.length <= pageSize;
    steps[0].disabled = first === 0;
    steps[1].disabled = first + size >= found.length;
  }

  function turnTo(number) {
    page = number;
    show();
  }

  headers.forEach((header, column) =>
    header.addEventListener("click", () => {
      const descending = header.getAttribute("aria-sort") === "ascending";
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", descending ? "descending" : "ascending");
      order = sorted(order, rows, column, numeric[column], descending ? -1 : 1);
      turnTo(0);
    }),
  );
  search?.addEventListener("input", () => turnTo(0));
  steps.forEach((button) => button.addEventListener("click", () => turnTo(page + Number(button.dataset.step))));
  addEventListener("beforeprint", () => show(0, MOST_PRINTED_ROWS));
  addEventListener("afterprint", () => show());
  show();
}

document.querySelectorAll("figure.table").forEach(enliven);
document.querySelectorAll("figure.chart").forEach(drawChart);
