// The buyer's quantities, and what follows from them. The risk comes from the plan's own play.
const changes = new Map();  // from a series to the quantity that was typed for it
const downloaded = new Set();  // series that the plan did not order, and a download did
const quantityOf = series => changes.get(series) ?? data.order[series] ?? 0;

const members = data.groups.map(() => []);
allSeries.forEach(series => members[data.group[series]].push(series));

// The browser keeps the changes, so that closing the page loses none. Another plan has another key.
const storageKey = "jaxinv " + data.today + " " + allSeries.reduce((hash, series) => {
  const text = data.groups[data.group[series]].number + data.key[series] + data.order[series];
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash, 31) + text.charCodeAt(at) | 0;
  return hash;
}, 0);

function restoreChanges() {
  try {
    const [typed, sent] = JSON.parse(localStorage.getItem(storageKey)) ?? [[], []];
    typed.forEach(([series, quantity]) => changes.set(series, quantity));
    sent.forEach(series => downloaded.add(series));
  } catch { /* Some browsers let a local file keep nothing. */ }
}

function storeChanges() {
  try {
    localStorage.setItem(storageKey, JSON.stringify([[...changes], [...downloaded]]));
  } catch { /* As above. */ }
}

function unitCostOf(series) {
  let cost = data.baseCost[series];
  if (cost === null) return null;
  for (const [least, lower] of data.breaks?.[series] ?? []) if (quantityOf(series) >= least) cost = lower;
  return cost;
}

const valueOf = series => unitCostOf(series) === null ? null : unitCostOf(series) * quantityOf(series);

/** A supplier's lines, the value of its goods, its delivery charge, and the gap to its minimum. */
function totalsOf(group) {
  const lines = members[group].filter(series => quantityOf(series) > 0);
  const goods = sum(lines.map(valueOf)), {minimum = 0, fee = 0} = data.groups[group];
  const unpriced = lines.filter(series => valueOf(series) === null).length;
  return {lines, goods, unpriced, charge: lines.length ? fee : 0, gap: minimum - goods};
}

/** The weeks of demand that the stock on hand, on order and in this order will meet. */
function weeksOfCover(series) {
  const weekly = data.weekly[series];
  let left = Math.max(data.free[series] + quantityOf(series), 0), weeks = 0;
  while (weeks < weekly.length - 1 && left > weekly[weeks]) left -= weekly[weeks++];
  return weekly[weeks] ? weeks + left / weekly[weeks] : left ? Infinity : weeks;
}

/** The chance of running out between this order's arrival and the next one's. */
function riskOf(series) {
  const planned = data.risk[series], quantity = quantityOf(series);
  if (planned === null || !changes.has(series)) return planned;
  const needs = data.needs[series].map(need => need ?? Infinity), shares = data.needShares;
  const above = needs.findIndex(need => need > quantity + 1e-3 * Math.min(quantity, 1));
  let enough = above < 0 ? 1 : 0;
  if (above > 0) {
    // Needs come in whole units, so the quantity meets all of those within half a unit of it.
    const reach = quantity + (data.step[series] ? 0.5 : 0) - needs[above - 1];
    const part = Math.min(reach / (needs[above] - needs[above - 1]), 1);
    enough = shares[above - 1] + part * (shares[above] - shares[above - 1]);
  }
  return (quantity > data.order[series] ? Math.min : Math.max)(1 - enough, planned);
}

/** The mean demand that this quantity loses in that time, but for what no quantity could save. */
function shortfallOf(series, quantity) {
  const lost = data.needs[series].map(need => Math.max((need ?? 0) - quantity, 0)), shares = data.needShares;
  return sum(lost.slice(1).map((units, at) => (units + lost[at]) / 2 * (shares[at + 1] - shares[at])));
}

function fillRate() {
  const sold = [...changes.keys()].filter(series => data.risk[series] !== null);
  const more = sum(sold.map(series => shortfallOf(series, quantityOf(series)) - shortfallOf(series, data.order[series])));
  return data.demand ? Math.min(Math.max(1 - (data.lost + more) / data.demand, 0), 1) : null;
}

/** What is wrong with a typed quantity under the item's rules, or "". */
function objectionTo(series) {
  const quantity = quantityOf(series), step = data.step[series], source = data.source[series];
  if (!quantity || !changes.has(series)) return "";
  if (source >= 0 && quantity > data.order[series]) {
    const sent = sum(allSeries.filter(other => data.source[other] === source).map(quantityOf));
    if (sent > data.on_hand[source]) return `the warehouse has ${exactly(data.on_hand[source])} for all stores`;
  }
  if (step && Math.abs(quantity / step - Math.round(quantity / step)) > 1e-6) {
    return step === 1 ? "not whole units" : `not whole packs of ${exactly(step)}`;
  }
  if (quantity < data.least[series]) return `the least is ${exactly(data.least[series])}`;
  return data.most[series] && quantity > data.most[series] ? `the most is ${exactly(data.most[series])}` : "";
}
