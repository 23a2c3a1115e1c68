// The rows that the reader or the fit left out, and why.

import { downloadCsv } from "../../ui/csv.js";
import { button, fill, h } from "../../ui/dom.js";
import { significant, whole, words } from "../../ui/format.js";
import { Segments } from "../../ui/segments.js";
import { table } from "../../ui/table.js";
import { expiryName } from "./smiles.js";

const MOST_LISTED = 200;
const COLUMNS = [
  { title: "Row", cell: ({ row, sheet }) => [sheet, row ?? "–"].filter(Boolean).join(", ") },
  { title: "Expiry", isText: true, cell: (row) => (row.expiry || row.maturity ? expiryName(row) : "–") },
  { title: "Strike", cell: ({ strike }) => significant(strike, 10) },
  { title: "Side", isText: true, cell: ({ side }) => side ?? "–" },
  { title: "Why", isText: true, cell: ({ message }) => h("span.wrapped", message) },
];

export class LeftOut {
  #rows = [];
  #reasons = new Segments("Reason", (reason) => this.#list(reason));
  #listing = h("div");
  element = h("div.stack", this.#reasons.element, this.#listing);
  download = button("Download these rows", () => downloadCsv("polyvol-left-out.csv", this.#rows));

  show({ chain, fit }) {
    const unfitted = fit.dropped.map(({ index, reason, message }) => {
      const { expiry, maturity, strike, side } = chain.quotes[index];
      return { expiry, maturity, strike, side, reason, message };
    });
    this.#rows = [...chain.dropped, ...unfitted];
    this.download.hidden = !this.#rows.length;
    this.#list();
  }

  #list(wanted) {
    // The rarest reason comes first: the commonest is that half of any chain is in the money.
    const groups = [...Map.groupBy(this.#rows, ({ reason }) => reason)].sort(([, a], [, b]) => a.length - b.length);
    const chosen = this.#reasons.show(
      groups.map(([reason, rows]) => [reason, `${words(reason)} · ${whole(rows.length)}`]),
      wanted,
    );
    const rows = new Map(groups).get(chosen);
    if (!rows) return fill(this.#listing, h("p.hint", "Every row was used."));
    const more =
      rows.length > MOST_LISTED && h("p.hint", `These are the first ${MOST_LISTED}. The download has them all.`);
    fill(this.#listing, table("Rows left out", COLUMNS, rows.slice(0, MOST_LISTED)), more);
  }
}
