// Elements, numbers and dates. Users' text only ever becomes a text node.
const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const allSeries = data.item.map((_, series) => series);

/** Appends a new element to `parent`, in the same namespace, and returns it. */
function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const node = document.createElementNS(space, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const formats = new Map();
function figure(value, fewest, most = fewest) {
  const key = fewest * 100 + most;
  if (!formats.has(key)) {
    formats.set(key, new Intl.NumberFormat("en", {minimumFractionDigits: fewest, maximumFractionDigits: most}));
  }
  return value === null ? "" : formats.get(key).format(value);
}
const exactly = value => figure(value, 0, 3);
const about = value => figure(value, 0, value >= 10 ? 0 : value >= 1 ? 1 : 2);
const counted = (count, noun) => `${figure(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
const sum = values => values.reduce((total, value) => total + value, 0);

function money(value, fewest = 2, most = fewest) {
  const currency = data.sign, text = figure(value, fewest, most);
  if (value === null) return "";
  return /^\p{L}+$/u.test(currency) ? `${text} ${currency}` : currency + text;
}

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
/** Such as "7 Dec", or the period's number where the sales have no dates. */
function shortDate(text) {
  const [year, month, day] = text.split("-").map(Number);
  if (data.period === "month") return `${MONTHS[month - 1]} ’${String(year).slice(2)}`;
  return day ? `${day} ${MONTHS[month - 1]}` : text;
}

/** Sales by the day are shown by the week. */
const WEEK = data.period === "day" ? "week" : data.period;
const nameOf = series => data.name[series] || data.item[series];
const labelOf = series => nameOf(series) + (data.store[series] && ` in ${data.store[series]}`);
