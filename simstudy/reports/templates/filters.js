// A long table gets a menu for each of its labels.
for (const table of document.querySelectorAll("table")) {
  const rows = [...table.tBodies[0].rows];
  if (rows.length <= 40) continue;
  const bar = Object.assign(document.createElement("p"), { className: "filters" });
  const menus = [];
  table.querySelectorAll("thead tr:last-child th.label").forEach((heading, column) => {
    const values = [...new Set(rows.map((row) => row.cells[column].textContent))];
    if (values.length < 2 || values.length > 100 || values.some((value) => value.length > 60)) return;
    const menu = document.createElement("select");
    menu.append(new Option("all"), ...values.map((value) => new Option(value)));
    menus.push((row) => menu.selectedIndex === 0 || row.cells[column].textContent === values[menu.selectedIndex - 1]);
    bar.appendChild(document.createElement("label")).append(heading.textContent, " ", menu);
  });
  bar.onchange = () => rows.forEach((row) => (row.hidden = !menus.every((accepts) => accepts(row))));
  table.parentElement.before(bar);
  table.parentElement.classList.add("long");
}
