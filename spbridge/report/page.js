for (const holder of document.querySelectorAll(".plot")) {
  const figure = JSON.parse(holder.firstElementChild.textContent);
  Plotly.newPlot(holder, figure.data, figure.layout, { responsive: true, displaylogo: false, showSendToCloud: false });
}
