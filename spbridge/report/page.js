function draw(holder) {
  if (holder.data) return;
  const figure = JSON.parse(holder.firstElementChild.textContent);
  if (holder.clientWidth < 620) {
    figure.layout.legend = { orientation: "h", y: -0.25 };
    figure.layout.margin = { ...figure.layout.margin, l: 48, r: 4 };
  }
  Plotly.newPlot(holder, figure.data, figure.layout, { responsive: true, displaylogo: false, showSendToCloud: false });
}

// Plots inside a closed section wait until it is opened, so a page of hundreds of files loads quickly.
for (const holder of document.querySelectorAll(".plot")) {
  const section = holder.closest("details");
  if (section) section.addEventListener("toggle", () => draw(holder));
  else draw(holder);
}

// A page is printed at the paper's width.
matchMedia("print").addEventListener("change", () => {
  for (const holder of document.querySelectorAll(".plot")) {
    if (holder.data && holder.clientWidth) Plotly.relayout(holder, { width: holder.clientWidth, height: holder.clientHeight });
  }
});

for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.addEventListener("click", () => (document.getElementById(link.hash.slice(1)).open = true));
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const body = heading.closest("table").tBodies[0];
    const compare = (a, b) =>
      "value" in a.dataset
        ? a.dataset.value - b.dataset.value
        : a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    const column = heading.cellIndex;
    body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
  });
}
