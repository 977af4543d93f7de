// A table that holds one page of a list, however long the list.

import { get } from "./api.js";
import { button, fill, h, table } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */
/**
 * Gets the page that starts after a cursor, where the empty text is the start.
 * @template T
 * @typedef {(after: string) => Promise<{items: T[], next?: string}>} Source
 */

const ROWS = 50;

/** @param {string} route @param {Record<string, string>} [filters] the empty ones are left out @returns {Source<any>} */
export const fromServer = (route, filters) => async (after) => {
  const given = Object.entries({ ...filters, limit: `${ROWS}`, after }).filter(([, text]) => text);
  const items = await get(`${route}?${new URLSearchParams(given)}`);
  return { items, next: items.at(-1)?.next };
};

/** @template T @param {T[]} all @returns {Source<T>} */
export const fromList = (all) => async (after) => {
  const end = Number(after) + ROWS;
  return { items: all.slice(end - ROWS, end), next: end < all.length ? `${end}` : undefined };
};

/** @template T @param {string[]} columns @param {(item: T) => Child[]} row */
export function pagedTable(columns, row) {
  const [body, place] = [h("div"), h("span", { className: "muted", role: "status" })];
  /** `starts` has the cursor of each page up to the one that is showing. */
  let shown = { starts: [""], items: /** @type {T[]} */ ([]), next: "", text: "" };
  /** @type {{source: Source<T>, none: Child}} */
  let list = { source: fromList([]), none: null };
  let [latest, answered, wanted] = [0, 0, [""]];

  /** @param {string[]} starts @returns {Promise<void>} */
  async function go(starts) {
    const own = ++latest;
    wanted = starts;
    const { items, next = "" } = await list
      .source(starts[starts.length - 1])
      .finally(() => answered++);
    if (own !== latest) return;
    if (!items.length && starts.length > 1) return go(starts.slice(0, -1));
    // Left alone if it is the same, so that the keyboard's focus and a selection stay.
    const text = JSON.stringify(items);
    if (text !== shown.text) fill(body, items.length ? table(columns, items.map(row)) : list.none);
    shown = { starts, items, next, text };
    [back.disabled, on.disabled] = [starts.length === 1, !next];
    turner.hidden = back.disabled && on.disabled;
    place.textContent = `Page ${starts.length}`;
  }

  /** @param {string[]} starts */
  async function turn(starts) {
    await go(starts);
    if (body.getBoundingClientRect().top < 0) body.scrollIntoView();
  }

  const back = button("Previous", () => turn(shown.starts.slice(0, -1)), "small");
  const on = button("Next", () => turn([...shown.starts, shown.next]), "small");
  const turner = h("div", { className: "turner", hidden: true }, back, place, on);
  return {
    element: h("div", "paged", body, turner),
    items: () => shown.items,
    /** A timer must wait for this, or each read of a slow server would displace the one before. */
    isBusy: () => answered < latest,
    /** Reads the same page again. */
    reload: () => go(wanted),
    /** Starts at the first page. @param {Source<T>} source @param {Child} [none] what stands for an empty list */
    show(source, none) {
      [list, shown.text] = [{ source, none }, ""];
      return go([""]);
    },
  };
}
