// What the dashboard's parts share. Everything from the server enters the page as text.

export const $ = (id) => document.getElementById(id);

export async function ask(path, { query = {}, body, method = body ? "POST" : "GET" } = {}) {
  const url = new URL(path, location.origin + location.pathname);
  url.search = new URLSearchParams(query);
  const signal = AbortSignal.timeout(30000);
  const headers = { "X-Dashboard": "1" };
  const reply = await fetch(url, { method, headers, body: body && JSON.stringify(body), cache: "no-store", signal });
  if (reply.status === 401) location.reload(); // That brings the sign-in form.
  const answer = await reply.json();
  if (answer?.error) throw new Error(answer.error);
  return answer;
}

// By the second click of a double click, another button may lie under the pointer.
addEventListener("click", (click) => {
  if (click.detail < 2 || !click.target.closest("button")) return;
  click.preventDefault();
  click.stopPropagation();
}, { capture: true });

const busy = new WeakSet();

// Something that the operator asked for with `control`, which waits for its outcome.
// The outcome is shown, and the page catches up.
export async function act(control, work) {
  if (busy.has(control)) return;
  busy.add(control);
  try {
    sayOrHide($("outcome"), await work());
  } catch (error) {
    sayOrHide($("outcome"), `That did not work. ${error.message}`);
  }
  busy.delete(control);
  askForRefresh();
}

export const askForRefresh = () => dispatchEvent(new Event("refresh"));

// Unchanged text is left alone, so that a selection in it survives the refresh.
export function say(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

export function sayOrHide(element, text) {
  say(element, text ?? "");
  element.hidden = !text;
}

// Rows are kept by key, so that focus and a click in progress survive the refresh.
export function fill(parent, template, items, keyOf, update) {
  const old = new Map([...parent.children].map((row) => [row.dataset.key, row]));
  items.forEach((item, position) => {
    const key = String(keyOf(item));
    const row = old.get(key) ?? $(template).content.firstElementChild.cloneNode(true);
    old.delete(key);
    row.dataset.key = key;
    update(row, item);
    if (parent.children[position] !== row) parent.insertBefore(row, parent.children[position] ?? null);
  });
  for (const row of old.values()) row.remove();
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// The address holds what is shown, so that it can be sent to someone.
export const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
export const link = (source, around) => `#${new URLSearchParams({ source, ...(around && { around }) })}`;

const clocks = new Map();

// Such as "18 Nov 2023, 01:53:20 GMT+9". The zone is named as it was at that time.
export function clock(time, timeZone) {
  if (!clocks.has(timeZone)) {
    const date = { day: "numeric", month: "short", year: "numeric" };
    const hours = { hour: "2-digit", minute: "2-digit", second: "2-digit", timeZoneName: "short" };
    clocks.set(timeZone, new Intl.DateTimeFormat("en-GB", { timeZone, ...date, ...hours }));
  }
  return clocks.get(timeZone).format(new Date(time));
}
