// The list of mutes, and the form that adds one.

import { $, act, ask, clock, fill, say, sayOrHide } from "./page.js";

const DAYS = { daily: [], weekdays: ["mon", "tue", "wed", "thu", "fri"] };
const form = $("mute-form");

export function showMutes(mutes) {
  $("muting").hidden = !mutes.length;
  fill($("mutes"), "mute-row", mutes, (mute) => mute.id ?? `file ${mutes.indexOf(mute)}`, (row, mute) => {
    say(row.querySelector("b"), [mute.source].flat().join(", "));
    row.querySelector(".chip").hidden = !mute.active;
    say(row.querySelector(".muted"), [when(mute), mute.reason, mute.id === null && "set in the configuration"].filter(Boolean).join(" · "));
    sayOrHide(row.querySelector(".warning"), mute.warning);
    row.querySelector("button").hidden = mute.id === null;
  });
}

function when(mute) {
  if (mute.at) {
    const length = mute.for % 3600 ? `${Math.round(mute.for / 6) / 10} min` : `${mute.for / 3600} h`;
    return `${mute.days.join(", ") || "every day"} at ${mute.at.slice(0, 5)} for ${length} (${mute.timezone})`;
  }
  const start = mute.active ? "" : `from ${clock(mute.from, mute.timezone)} `;
  return `${start}until ${clock(mute.until, mute.timezone)}`;
}

function showRecurrence() {
  $("mute-at").hidden = form.elements.at.disabled = form.elements.repeat.value === "once";
}

$("mute").addEventListener("click", () => {
  form.reset();
  form.elements.source.value = $("name").textContent;
  say($("mute-error"), "");
  showRecurrence();
  $("mute-dialog").showModal();
});
$("mute-cancel").addEventListener("click", () => $("mute-dialog").close());
form.elements.repeat.addEventListener("change", showRecurrence);
form.addEventListener("submit", (submission) => {
  submission.preventDefault();
  const { repeat, ...body } = Object.fromEntries(new FormData(form));
  if (repeat !== "once") body.days = DAYS[repeat] ?? [repeat];
  act(form, async () => {
    try {
      const { warning } = await ask("api/mutes", { body });
      $("mute-dialog").close();
      return warning;
    } catch (error) {
      say($("mute-error"), error.message);
      return null;
    }
  });
});
$("mutes").addEventListener("click", ({ target }) => {
  if (!target.matches("button")) return;
  act(target, async () => {
    await ask(`api/mutes/${target.closest("li").dataset.key}`, { method: "DELETE" });
    target.disabled = true;
  });
});
