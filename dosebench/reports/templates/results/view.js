// What the reader has chosen. It lives in the address, by names, and everything on the page is drawn from that.

// A saved copy of the page has no such address, so it carries its view.
const SAVED_VIEW = document.body.dataset.view ?? "";
const address = () => new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : SAVED_VIEW);
const ITEMS = {methods: DATA.methods, datasets: DATA.datasets};

function currentView() {
  const given = address(), placeOf = (items, key) => items.findIndex(item => item.name === given.get(key));
  const chosen = key => new Set(ITEMS[key].flatMap((item, index) => !given.has(key) || given.getAll(key).includes(item.name) ? [index] : []));
  return {
    methods: chosen("methods"),
    datasets: chosen("datasets"),
    metric: [placeOf(DATA.metrics, "metric"), DATA.metrics.findIndex(metric => metric.sign), 0].find(place => place >= 0),
    first: placeOf(DATA.methods, "first"),
    second: placeOf(DATA.methods, "second"),
    dataset: placeOf(DATA.datasets, "dataset"),
    sorting: id => given.getAll(`sort-${id}`),
  };
}

// Without any value, the key goes. The metric always stays, so that the address is never empty.
function choose(key, values) {
  const given = address();
  given.set("metric", DATA.metrics[currentView().metric].name);
  given.delete(key);
  for (const value of values) given.append(key, value);
  location.hash = given;
}

function tick(key, places, ticked) {
  const before = currentView()[key], names = ITEMS[key].filter((_, index) => places.includes(index) ? ticked : before.has(index)).map(item => item.name);
  choose(key, names.length === ITEMS[key].length ? [] : names.length ? names : [""]);
}

// For a POSIX shell. A name with a comma of its own needs a flag to itself.
function commandOf(view) {
  const quoted = word => /^[\w+=:.,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
  const flags = key => {
    const names = [...view[key]].map(place => ITEMS[key][place].selector);
    if (names.length === DATA.command[key]) return [];
    return (names.some(name => name.replace(/\[.*\]/, "").includes(",")) ? names : [names.join(",")]).flatMap(value => [`--${key}`, value]);
  };
  return [...DATA.command.words, ...flags("methods"), ...flags("datasets"), "--metrics", DATA.metrics[view.metric].name].map(quoted).join(" ");
}
