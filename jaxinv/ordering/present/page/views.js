// What is on the screen: the tiles, the lists, the orders, and one item's detail.
const FIRST = {entries: 3, groups: 12, lines: 15}, MORE = {entries: 25, groups: 25, lines: 100};
const invalid = new Set();  // series whose field holds no quantity

const warehouses = new Set(data.source);

const entriesOf = new Map();
for (const [series, , text, isMinor] of data.lists.flatMap(list => list.lines)) {
  entriesOf.set(series, [...entriesOf.get(series) ?? [], {text, isMinor}]);
}
const needsAttention = series => entriesOf.get(series)?.some(entry => !entry.isMinor);

/** Shows the `first` of some `things`, and a button in `parent` for the others. */
function showSome(parent, things, first, more, show, noun = () => "more") {
  let shown = 0;
  const button = add(parent, "button", {class: "plain more"});
  const showMore = count => {
    things.slice(shown, shown += count).forEach(show);
    button.hidden = shown >= things.length;
    button.textContent = `Show ${figure(things.length - shown, 0)} ${noun(shown)}`;
    parent.append(button);
  };
  button.onclick = () => showMore(more);
  showMore(first);
}

function showMessage(text) {
  Object.assign(byId("message"), {textContent: text, hidden: !text, onclick: () => showMessage("")});
}

function showTiles() {
  const totals = data.groups.map((_, group) => totalsOf(group));
  const bought = totals.filter((total, group) => total.lines.length && !data.groups[group].isTransfer);
  const [goods, charges, unpriced] = ["goods", "charge", "unpriced"].map(name => sum(bought.map(total => total[name])));
  const lines = counted(sum(bought.map(total => total.lines.length)), "line");
  const over = data.budget === null ? 0 : goods - data.budget, rate = fillRate();
  byId("spend").textContent = data.hasCosts ? money(goods) : lines;
  for (const tile of document.querySelectorAll(".tile strong")) tile.style.setProperty("--length", tile.textContent.length);
  byId("spend-note").textContent = [
    data.hasCosts ? lines : `${exactly(sum(bought.flatMap(total => total.lines).map(quantityOf)))} units`,
    data.hasCosts && unpriced && `${unpriced} with no cost`,
    charges && `plus ${money(charges)} for delivery`,
    over > 0.005 && `${money(over)} over the budget`,
  ].filter(Boolean).join(", ");
  byId("spend-note").classList.toggle("bad", over > 0.005);
  byId("fill-rate").textContent = rate === null ? "–" : `${figure(100 * rate, 1)}%`;
  Object.assign(byId("undo"), {hidden: !changes.size, textContent: `Undo ${counted(changes.size, "change")}`});
}

function showLists() {
  for (const {title, lines} of data.lists.slice(data.hasOrders ? 0 : -1)) {
    const card = add(byId("lists"), "div", {class: "card list"}), major = lines.filter(line => !line[3]);
    const atStake = data.hasCosts ? ` · ${money(sum(major.map(line => line[1])), 0)}` : "";
    add(add(card, "h2", {}, title), "span", {}, major.length ? figure(major.length, 0) + atStake : "");
    if (!major.length) add(card, "small", {}, "Nothing needs your attention.");
    showSome(card, lines, Math.min(major.length, FIRST.entries), MORE.entries, ([series, stake, text]) => {
      const entry = add(card, "button", {class: "entry", "data-series": series});
      add(entry, "span", {}, labelOf(series));
      add(entry, "span", {}, data.hasCosts ? money(stake, stake < 10 ? 2 : 0) : "");
      add(entry, "small", {}, text);
    }, shown => shown < major.length ? "more" : "with little at stake");
  }
}

function coverText(series) {
  const weeks = weeksOfCover(series);
  if (data.order[series] === null || !data.weekly[series].some(Boolean)) return "–";
  if (weeks > 500) return "years";
  if (data.period === "day" && weeks < 3) return counted(Math.round(7 * weeks), "day");
  return `${figure(weeks, weeks < 10 ? 1 : 0)} ${WEEK}s`;
}

/** A shortage before the order comes is no part of its risk, so it is said first. */
function showRisk(cell, series) {
  const risk = riskOf(series), early = data.outEarly[series];
  const text = risk === null ? "–" : `${changes.has(series) && data.isRough[series] ? "about " : ""}${figure(100 * risk, 0)}%`;
  const style = risk >= 0.5 ? "bad" : risk >= 0.2 ? "warn" : "";
  cell.replaceChildren();
  cell.classList.toggle("twofold", Boolean(early) || data.earlyRisk[series] >= 0.2);
  const earlyRisk = data.earlyRisk[series], comes = quantityOf(series) ? "it comes" : data.on_order[series] ? "the delivery" : "any can come";
  if (!cell.classList.contains("twofold")) return add(cell, "span", {class: style}, text);
  add(cell, "span", {class: early ? "bad" : "warn"}, early ? `Out ${early}` : `${figure(100 * earlyRisk, 0)}% before ${comes}`);
  if (quantityOf(series)) add(cell, "small", {class: style}, `${text} once it comes`);
}

const plannedText = series => data.order[series] === null ? "" : Number(data.order[series].toFixed(3)) || data.order[series];

/** Brings up to date every figure of a line within `root`: its row, and its detail. */
function showLine(root, series) {
  for (const line of root.querySelectorAll(`[data-line="${series}"]`)) {
    const field = line.querySelector("input"), objection = invalid.has(series) ? "type a number, with no comma" : objectionTo(series);
    if (!invalid.has(series) && field !== document.activeElement) field.value = changes.get(series) ?? plannedText(series);
    field.style.minWidth = `${field.value.length + 3}ch`;
    field.classList.toggle("changed", changes.has(series));
    field.setAttribute("aria-invalid", invalid.has(series));
    const planned = changes.has(series) ? `planned ${exactly(data.order[series] ?? 0)}` : "";
    Object.assign(line.querySelector(".hint"), {textContent: objection || planned, className: objection ? "hint warn" : "hint"});
    line.querySelector(".value").textContent = money(valueOf(series)) || "–";
    line.querySelector(".cover").textContent = coverText(series);
    if (warehouses.has(series)) add(line.querySelector(".cover"), "small", {}, "with its stores");
    showRisk(line.querySelector(".risk"), series);
  }
}

function showTotals(group) {
  const card = document.querySelector(`[data-group="${group}"]`), {lines, goods, charge, gap, unpriced} = totalsOf(group);
  if (!card || !data.hasOrders) return;
  const {minimum} = data.groups[group], isShort = lines.length > 0 && gap > 0.005;
  const total = !lines.length ? "Nothing today" : unpriced < lines.length ? money(goods) : counted(lines.length, "line");
  card.querySelector(".total").textContent = total;
  const toMinimum = isShort ? `${money(gap)} short of its minimum` : `${money(Math.max(-gap, 0))} above its minimum`;
  const terms = [lines.length && minimum && toMinimum, charge && `plus ${money(charge)} for delivery`];
  Object.assign(card.querySelector(".gap"), {textContent: terms.filter(Boolean).join(", "), className: isShort ? "gap bad" : "gap"});
}

function onTyped(series, field) {
  const quantity = field.dataset.comma ? NaN : field.valueAsNumber, isBlank = field.value === "" && data.order[series] === null;
  invalid[isBlank || (quantity >= 0 && quantity <= 1e12) ? "delete" : "add"](series);
  if (isBlank || quantity === data.order[series]) changes.delete(series);
  else if (!invalid.has(series)) changes.set(series, quantity);
  storeChanges();
  showMessage("");
  showLine(document, series);
  showTotals(data.group[series]);
  showTiles();
  if (byId("stock-chart") && byId("detail").open) drawStock(byId("stock-chart"), series);
}

/** The quantity's field, and the cells that follow it. */
function addOrderCells(line, tag, series) {
  line.dataset.line = series;
  const cell = add(line, tag, {"data-label": "Order"});
  const rules = {type: "number", min: 0, step: data.step[series] || "any", inputmode: "decimal"};
  const field = add(cell, "input", {class: "quantity", "aria-label": `Order of ${labelOf(series)}`, ...rules});
  // A browser drops a comma, and "2,5" would become 25. It is a fault until something is deleted.
  field.onbeforeinput = ({data: typed, inputType}) => {
    if (typed?.includes(",")) field.dataset.comma = "yes";
    else if (inputType.startsWith("delete") || !field.value) delete field.dataset.comma;
  };
  field.oninput = () => onTyped(series, field);
  add(cell, "small", {class: "hint"});
  for (const name of ["Value", "Cover", "Risk"]) add(line, tag, {class: name.toLowerCase(), "data-label": name});
}

function addRow(body, series) {
  const row = add(body, "tr", {"data-series": series}), first = add(row, "td");
  add(first, "button", {class: "link"}, data.groups[data.group[series]].isTransfer ? nameOf(series) : labelOf(series));
  data.tags[series].forEach(tag => add(first, "span", {class: "tag"}, tag));
  if (data.hasOrders) {
    for (const text of [exactly(data.on_hand[series]), about(data.on_order[series]), about(data.forecast[series])]) add(row, "td", {class: "wide"}, text || "?");
    addOrderCells(row, "td", series);
    showLine(body, series);
  } else {
    add(row, "td", {"data-label": "Forecast"}, about(data.forecast[series]));
    add(row, "td", {"data-label": "80% range"}, `${about(data.forecast_low[series])}–${about(data.forecast_high[series])}`);
    add(row, "td", {"data-label": "Target"}, about(data.position[series]));
  }
}

function addGroup([group, lines]) {
  const {name, number, reason, isNameless} = data.groups[group];
  const card = add(byId("groups"), "div", {class: "card", "data-group": group}), head = add(card, "div", {class: "group-head"});
  const [left, right] = [add(head, "div"), add(head, "div")];
  add(left, "h3", {}, isNameless && data.groups.length === 1 ? "All items" : name);
  const dates = lines.map(series => data.due[series]).sort();
  const due = lines.length && `due ${dates[0] === dates.at(-1) ? "" : "from "}${data.period === "month" ? dates[0] : shortDate(dates[0])}`;
  if (data.hasOrders) add(card, "small", {}, [lines.length && number, due, reason].filter(Boolean).join(" · "));
  add(right, "div", {class: "total"});
  add(right, "small", {class: "gap"});
  showTotals(group);
  if (!lines.length) return;
  const table = add(card, "table", {class: "lines"}), titles = add(add(table, "thead"), "tr"), body = add(table, "tbody");
  const names = data.hasOrders
    ? ["Item", "In stock", "On order", `Sells a ${WEEK}`, "Order", "Value", "Cover", "Risk of running out"]
    : ["Item", `Forecast for a ${WEEK}`, "80% range", "Target position"];
  names.forEach(title => add(titles, "th", {}, title));
  showSome(card, lines, FIRST.lines, MORE.lines, series => addRow(body, series));
}

const searchText = series => [data.item, data.name, data.code, data.store, data.supplier, data.supplierCode, data.tags]
  .map(texts => texts[series]).join(" ").toLowerCase();

/** A search looks among all items. Without one, a supplier with no order is listed with its reason. */
function showGroups() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const filter = words.length && byId("filter").value === "ordered" ? "all" : byId("filter").value;
  const isWanted = {
    ordered: series => data.order[series] > 0 || changes.has(series),
    all: () => true,
    attention: needsAttention,
    changed: series => changes.has(series),
  }[filter];
  const worth = series => data.order[series] * (data.baseCost[series] ?? 1) || data.forecast[series] * 1e-12;
  const found = members.map((own, group) => [
    group,
    own.filter(series => isWanted(series) && words.every(word => searchText(series).includes(word))).sort((a, b) => worth(b) - worth(a)),
  ]);
  const idle = found.filter(([group, lines]) => filter === "ordered" && !lines.length && data.groups[group].reason);
  const groups = [...found.filter(([, lines]) => lines.length), ...idle];
  invalid.clear();
  byId("groups").replaceChildren();
  if (!groups.length) add(byId("groups"), "p", {class: "card quiet"}, filter === "ordered" ? "Nothing needs ordering today." : "No item matches.");
  showSome(byId("groups"), groups, FIRST.groups, MORE.groups, addGroup, () => "more suppliers");
}

function showDetail(series) {
  const dialog = byId("detail"), group = data.groups[data.group[series]];
  dialog.replaceChildren();
  const body = add(dialog, "div"), head = add(body, "div", {class: "group-head"}), title = add(head, "div");
  add(title, "h2", {id: "detail-name"}, labelOf(series));
  const code = data.code[series] || (data.name[series] && data.item[series]);
  add(title, "small", {}, [code, !group.isNameless && group.name, data.step[series] > 1 && `packs of ${exactly(data.step[series])}`].filter(Boolean).join(" · "));
  add(add(head, "div"), "button", {}, "Close").onclick = () => dialog.close();
  if (data.hasOrders) {
    addOrderCells(add(body, "div", {class: "facts"}), "div", series);
    showLine(body, series);
    add(body, "p", {id: "why"}, data.why[series]);
  }
  for (const {text} of entriesOf.get(series) ?? []) add(body, "p", {class: "notice"}, text);
  for (const text of data.notes[series]) add(body, "small", {}, text);
  dialog.showModal();
  add(body, "h3", {}, `Sales a ${WEEK}` + (data.soldOut[series].length ? ", in red where it sold out" : ""));
  drawSales(add(body, "div", {class: "chart"}), series);
  if (data.order[series] === null) return;
  add(body, "h3", {}, "Stock ahead, with its 80% range");
  drawStock(add(body, "div", {class: "chart", id: "stock-chart"}), series);
  add(body, "small", {}, "Cover counts the stock on hand, on order and in this order. The risk is the chance of running out between this order's arrival and the next one's.");
}

/** An order is not sent while a field holds no quantity. */
function canSend() {
  const [series] = invalid;
  if (invalid.size) showMessage(`The order of ${labelOf(series)} is not a quantity. Type 0 to order none.`);
  return !invalid.size;
}

function start() {
  restoreChanges();
  showLists();
  showGroups();
  byId("search").oninput = byId("filter").onchange = showGroups;
  document.querySelector("main").onclick = ({target}) => {
    const line = target.closest("[data-series]");
    if (line && !target.closest("td:has(input)")) showDetail(Number(line.dataset.series));
  };
  byId("detail").onclick = ({target}) => { if (target === byId("detail")) target.close(); };
  byId("detail").onclose = () => {
    const series = Number(byId("detail").querySelector("[data-line]")?.dataset.line);
    const isListed = byId("groups").querySelector(`[data-line="${series}"]`);
    invalid.delete(series);
    byId("detail").replaceChildren();
    if (isListed) showLine(document, series);
    else if (changes.has(series)) showGroups();
  };
  if (data.ahead) new ResizeObserver(() => drawWeeks(byId("weeks-chart"))).observe(byId("ahead"));
  if (!data.hasOrders) return;
  showTiles();
  byId("undo").onclick = () => { changes.clear(); storeChanges(); showGroups(); showTiles(); };
  byId("download").onclick = () => {
    if (canSend()) showMessage(`Once you have sent the orders, record them with: jaxinv place ${download()} --config shop.toml`);
  };
  byId("print").onclick = () => { if (canSend()) print(); };
  addEventListener("beforeprint", prepareSheets);
  matchMedia("print").addEventListener("change", prepareSheets);
}

start();
