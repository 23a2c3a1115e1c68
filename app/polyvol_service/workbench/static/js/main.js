// Starts the page, and shows the view that the address names.

import { getJson, showWarmUp } from "./service/api.js";
import { adoptContracts } from "./state/contracts.js";
import { adoptUnknown } from "./state/models.js";
import { Store } from "./state/store.js";
import { showServiceStatus } from "./ui/messages.js";
import { calibrateView } from "./views/calibrate/view.js";
import { expansionView } from "./views/expansion/view.js";
import { priceView } from "./views/price/view.js";
import { riskView } from "./views/risk/view.js";

const VIEWS = { price: priceView, risk: riskView, expansion: expansionView, calibrate: calibrateView };

async function start() {
  showWarmUp();
  const [catalogue, schema] = await Promise.all([getJson("v1/models"), getJson("openapi.json")]);
  adoptContracts(schema);
  adoptUnknown([...catalogue.models, ...catalogue.jumps]);
  const store = new Store();
  const views = new Map(Object.entries(VIEWS).map(([name, create]) => [name, create(store, catalogue)]));
  const links = [...document.querySelectorAll("#views a")];
  let shown = null;

  function show() {
    const current = links.find((link) => link.dataset.view === store.state.view) ?? links[0];
    const view = views.get(current.dataset.view);
    if (view !== shown) {
      shown = view;
      document.getElementById("main").replaceChildren(view.element);
      document.title = `${current.textContent} · polyvol`;
    }
    for (const link of links) {
      link.ariaCurrent = link === current ? "page" : null;
      link.href = store.address({ view: link.dataset.view });
    }
    view.update();
  }

  for (const link of links) {
    link.addEventListener("click", (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      store.navigate({ view: link.dataset.view });
    });
  }
  store.subscribe(show);
  show();
}

start().catch((error) => showServiceStatus(`The workbench could not start: ${error.message}`));
