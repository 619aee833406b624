// The controls. They keep no state of their own: each changes the address, and is set from it.

const placesOf = (items, test) => items.flatMap((item, index) => test(item) ? [index] : []);
const groupsOf = (key, kindOf, kinds) => kinds.map(kind => [kind, placesOf(ITEMS[key], item => kindOf(item) === kind)]).filter(([, places]) => places.length);
const singly = key => ITEMS[key].map((item, index) => [item.name, [index]]);
const BOXES = [];

// Each box stands for some methods or data sets. A filter with one box would do nothing, and is hidden.
function addCheckboxes(id, key, groups) {
  const change = (places, ticked) => {
    tick(key, places, ticked);
    draw();
  };
  const labels = groups.map(([text, places]) => {
    const box = html("input", {type: "checkbox", value: text});
    box.addEventListener("change", () => change(places, box.checked));
    BOXES.push({box, key, places});
    return html("label", {}, box, " ", text);
  });
  const buttons = groups.length > 3 ? ["all", "none"].map(text => button(text, () => change([...ITEMS[key].keys()], text === "all"))) : [];
  byId(id).replaceChildren(...byId(id).querySelectorAll("legend"), ...buttons, ...labels);
  (byId(id).closest("details") ?? byId(id)).hidden = groups.length < 2;
}

function addControls() {
  addCheckboxes("origins", "datasets", groupsOf("datasets", dataset => dataset.origin || "unknown", ["measured", "mechanistic", "invented", "unknown"]));
  addCheckboxes("settings", "methods", groupsOf("methods", method => method.tuned === "no" ? "default" : "tuned", ["default", "tuned"]));
  for (const key of Object.keys(ITEMS)) addCheckboxes(key, key, singly(key));
  for (const select of document.querySelectorAll("select")) {
    select.addEventListener("change", () => {
      choose(select.id, [select.value]);
      draw();
    });
  }
  document.addEventListener("click", ({target}) => {
    const heading = target.closest(".scroll[id] th[aria-sort]");
    if (!heading) return;
    choose(`sort-${heading.closest(".scroll").id}`, [heading.textContent, heading.getAttribute("aria-sort")]);
    document.body.dataset.view = address();  // the table is sorted already, and drawing it again would move the focus
  });
  byId("save-page").addEventListener("click", () => saveText("leaderboard.html", `<!doctype html>\n${document.documentElement.outerHTML}`, "text/html"));
}

function setCheckboxes(view) {
  for (const {box, key, places} of BOXES) {
    box.checked = places.every(place => view[key].has(place));
    box.indeterminate = !box.checked && places.some(place => view[key].has(place));
  }
  for (const key of Object.keys(ITEMS)) byId(`${key}-count`).textContent = `${view[key].size} of ${ITEMS[key].length}`;
}

// It gives the wanted place while that is on offer, and else the first.
function offer(id, items, places, ...wanted) {
  const chosen = [...wanted, ...places].find(place => places.includes(place));
  byId(id).replaceChildren(...places.map(place => html("option", {value: items[place].name}, items[place].title ?? items[place].name)));
  byId(id).selectedIndex = places.indexOf(chosen);
  return chosen;
}

function sortTables(view) {
  for (const place of document.querySelectorAll(".scroll[id]")) {
    const [title, direction] = view.sorting(place.id), heading = [...place.querySelectorAll("th")].find(own => own.textContent === title);
    if (heading) sortBy(heading, direction === "descending" ? -1 : 1);
  }
}
