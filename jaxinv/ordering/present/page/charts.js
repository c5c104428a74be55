// The three charts. Each is drawn at its box's own width, so that its text stays legible on a phone.
const COLOURS = {past: "#9aa7b4", accent: "#0b6b63", soft: "#8cc5be", bad: "#b3261e", grid: "#e9edf1"};

/** Draws the axes, for so many `slots` side by side. Returns the drawing, and where a slot and a value lie. */
function axes(box, title, height, slots, peak, labelOf) {
  box.replaceChildren();
  const width = Math.max(box.clientWidth, 240), top = 16, bottom = height - 22;
  const svg = add(box, "svg", {width, height, role: "img", "aria-label": title});
  const power = 10 ** Math.floor(Math.log10((peak || 1) / 3));
  const tick = power * [1, 2, 5, 10].find(step => step * power >= (peak || 1) / 3.001);
  const ticks = Math.ceil((peak || 1) / tick), left = 14 + 6.5 * exactly(ticks * tick).length;
  const slot = (width - left) / slots;
  const x = at => left + slot * (at + 0.5);
  const y = value => bottom - (bottom - top) * Math.min(Math.max(value / (ticks * tick), 0), 1);
  for (let line = 0; line <= ticks; line++) {
    add(svg, "path", {d: `M${left},${y(line * tick)}H${width}`, stroke: COLOURS.grid});
    add(svg, "text", {x: left - 6, y: y(line * tick) + 4, "text-anchor": "end"}, exactly(line * tick));
  }
  for (let at = 0; at < slots && x(at) < width - 18; at += Math.ceil(56 / slot)) {
    add(svg, "text", {x: x(at), y: height - 5, "text-anchor": "middle"}, labelOf(at));
  }
  const bar = (at, value, fill, hint) => {
    const shape = {x: x(at) - slot * 0.36, y: y(value), width: slot * 0.72, height: bottom - y(value), rx: 2, fill};
    add(add(svg, "rect", shape), "title", {}, hint);
  };
  const mark = (at, text, toLeft) => {
    add(svg, "path", {d: `M${x(at)},2V${bottom}`, stroke: COLOURS.past, "stroke-dasharray": "3 3"});
    add(svg, "text", {x: x(at) + (toLeft ? -4 : 4), y: 10, "text-anchor": toLeft ? "end" : "start"}, text);
  };
  return {svg, x, y, bar, mark};
}

function drawSales(box, series) {
  const past = data.sales[series], coming = data.weekly[series].slice(0, 6);
  // One mistaken cell must not flatten the rest.
  const ranked = past.filter(value => value > 0).sort((a, b) => a - b);
  const usual = ranked[Math.floor(0.9 * (ranked.length - 1))] ?? 0;
  const peak = Math.max(Math.min(ranked.at(-1) ?? 0, 5 * usual), ...coming);
  const date = at => shortDate(data.weekDates[at]);
  const chart = axes(box, `Sales a ${WEEK}`, 170, past.length + coming.length, peak, date);
  past.forEach((value, at) => {
    const soldOut = data.soldOut[series].includes(at);
    const hint = `${date(at)}: ${exactly(value)}${soldOut ? ", sold out" : ""}`;
    if (value !== null) chart.bar(at, value, soldOut ? COLOURS.bad : COLOURS.past, hint);
  });
  coming.forEach((value, at) => chart.bar(past.length + at, value, COLOURS.soft, `${date(past.length + at)}: about ${about(value)}`));
  chart.mark(past.length - 0.5, "forecast");
}

/** With another quantity, the stock is known only until the next order can come. */
function drawStock(box, series) {
  const stride = data.stride[series], arrives = data.arrives[series], next = data.nextArrives[series];
  const more = quantityOf(series) - data.order[series], all = data.stock[series];
  const ranges = all.filter((_, at) => !more || at * stride < next)
    .map((range, at) => range.map(value => Math.max(value + (at * stride >= arrives ? more : 0), 0)));
  const start = data.on_hand[series], peak = Math.max(start, ...ranges.map(range => range[2]));
  // The first point is this morning's stock, and each other is that at the end of a period.
  const chart = axes(box, "Stock ahead", 170, all.length + 1, peak, at => shortDate(data.days[at * stride] ?? ""));
  const points = which => [start, ...ranges.map(range => range[which])].map((value, at) => `${chart.x(at)},${chart.y(value)}`);
  add(chart.svg, "polygon", {points: [...points(0), ...points(2).reverse()].join(" "), fill: COLOURS.soft, opacity: 0.45});
  add(chart.svg, "polyline", {points: points(1).join(" "), fill: "none", stroke: COLOURS.accent, "stroke-width": 2});
  if (quantityOf(series)) chart.mark(arrives / stride, "this order", arrives > 0.2 * next);
  chart.mark(next / stride, "next order");
}

function drawWeeks(box) {
  const {weeks, spent} = data.ahead, peak = Math.max(...spent.map(range => range[2]));
  const chart = axes(box, "Goods ordered each week", 190, weeks.length, peak, at => weeks[at]);
  spent.forEach(([value, low, high], at) => {
    const hint = `${weeks[at]}: about ${money(value, 0)}, likely ${money(low, 0)} to ${money(high, 0)}`;
    chart.bar(at, value, at ? COLOURS.soft : COLOURS.accent, hint);
    const [from, to] = [low, high].map(end => `M${chart.x(at) - 4},${chart.y(end)}h8`);
    if (high > low) add(chart.svg, "path", {d: `${from}${to}M${chart.x(at)},${chart.y(low)}V${chart.y(high)}`, stroke: "#17212b"});
  });
}
