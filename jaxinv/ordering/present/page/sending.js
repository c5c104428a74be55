// The orders as they leave the page: a file for `jaxinv place`, and a printed sheet for each supplier.
const rounded = value => value === null ? "" : Number(value.toFixed(9));

/** An apostrophe keeps a spreadsheet from running text as a formula, wherever a cell might be cut. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const safe = value.replace(/(^|[;\t|])(?=[\s"]*[-=+@])/g, "$1'");
  return /[",;|]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** A line that was planned, or downloaded before, stays in the file at 0, so that placing it again takes it out of the record. */
function ordersAsCsv() {
  const own = names => Object.fromEntries(names.split(" ").map(name => [name, series => data[name][series]]));
  const columns = {
    number: series => data.groups[data.group[series]].number,
    ordered_on: () => data.today,
    ...own(data.store[0] ? "supplier store item name" : "supplier item name"),
    order: quantityOf,
    unit_cost: unitCostOf,
    value: series => rounded(valueOf(series)),
    ...own("due code forecast forecast_low forecast_high on_hand on_order in_warehouse open_before key"),
  };
  const lines = members.flat().filter(series => quantityOf(series) > 0 || data.order[series] > 0 || downloaded.has(series));
  lines.filter(series => !data.order[series]).forEach(series => downloaded.add(series));
  storeChanges();
  const rows = lines.map(series => Object.values(columns).map(cell => csvCell(cell(series))));
  const text = [Object.keys(columns), ...rows].map(row => row.join(",") + "\r\n").join("");
  return /[^\0-\x7f]/.test(text) ? "\ufeff" + text : text;
}

/** Returns the file's name. */
function download() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([ordersAsCsv()], {type: "text/csv"}));
  link.download = `orders-${data.today}.csv`;
  link.click();
  return link.download;
}

function addSheet(group, {lines, goods, charge, unpriced}) {
  const {name, number, contact = [], isTransfer, isNameless} = data.groups[group], {company, address, currency} = data.letterhead;
  const sheet = add(byId("sheets"), "section", {class: "sheet"});
  add(sheet, "h1", {}, isTransfer ? "Picking list" : "Purchase order");
  add(sheet, "p", {}, [number, data.today, !isTransfer && currency].filter(Boolean).join(" · "));
  const parties = add(sheet, "div", {class: "parties"});
  const ours = isTransfer ? [] : [company, address].filter(Boolean);
  for (const [title, [first, ...others]] of [[isTransfer ? "Transfer" : "Supplier", isNameless ? [] : [name, ...contact]], ["Deliver to", ours]]) {
    if (!first) continue;
    const party = add(parties, "div");
    add(party, "small", {}, title);
    add(party, "b", {}, first);
    others.forEach(text => add(party, "p", {}, text));
  }
  const texts = {
    "Your code": series => isTransfer ? "" : data.supplierCode[series],
    "Our code": series => data.code[series] || (data.name[series] && data.item[series]),
    Item: nameOf,
    Store: series => isTransfer ? "" : data.store[series],
  };
  const columns = Object.entries({
    ...texts,
    Due: series => data.due[series],
    Packs: series => data.step[series] > 1 ? `${exactly(quantityOf(series) / data.step[series])} × ${exactly(data.step[series])}` : "",
    Quantity: series => exactly(quantityOf(series)),
    "Unit cost": series => money(unitCostOf(series), 2, 4),
    Value: series => money(valueOf(series)),
  }).filter(([, cell]) => lines.some(cell));
  const style = (title, text) => ({class: `${title in texts ? "text" : ""} ${text.length <= 14 ? "short" : ""}`});
  const table = add(sheet, "table"), head = add(add(table, "thead"), "tr"), body = add(table, "tbody");
  columns.forEach(([title]) => add(head, "th", style(title, title), title));
  for (const series of lines) {
    const row = add(body, "tr");
    columns.forEach(([title, cell]) => add(row, "td", style(title, cell(series)), cell(series)));
  }
  const sums = charge ? [["Goods", goods], ["Delivery charge", charge]] : [];
  for (const [title, value] of unpriced < lines.length ? [...sums, ["Total", goods + charge]] : []) {
    const row = add(body, "tr", {class: title === "Total" ? "sum" : ""});
    add(row, "td", {colspan: columns.length - 1}, title);
    add(row, "td", {}, money(value));
  }
}

function prepareSheets() {
  byId("sheets").replaceChildren();
  data.groups.forEach((_, group) => {
    const totals = totalsOf(group);
    if (totals.lines.length) addSheet(group, totals);
  });
}
