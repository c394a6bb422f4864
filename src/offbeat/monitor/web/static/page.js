// What the dashboard's parts share. Everything from the server enters the page as text.

export const $ = (id) => document.getElementById(id);

export async function ask(path, { query = {}, body, method = body ? "POST" : "GET" } = {}) {
  const url = new URL(path, location.origin + location.pathname);
  url.search = new URLSearchParams(query);
  const signal = AbortSignal.timeout(30000);
  const reply = await fetch(url, { method, body: body && JSON.stringify(body), cache: "no-store", signal });
  const answer = await reply.json();
  if (answer?.error) throw new Error(answer.error);
  return answer;
}

// Something that the operator asked for. Its outcome is shown, and the page catches up.
export async function act(work) {
  try {
    sayOrHide($("outcome"), await work());
  } catch (error) {
    sayOrHide($("outcome"), `That did not work. ${error.message}`);
  }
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

export function clock(time, timeZone, withDate = true) {
  const key = `${timeZone} ${withDate}`;
  if (!clocks.has(key)) {
    const options = { timeZone, timeStyle: "medium", dateStyle: withDate ? "medium" : undefined };
    clocks.set(key, new Intl.DateTimeFormat("en-GB", options));
  }
  return clocks.get(key).format(new Date(time));
}
