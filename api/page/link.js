// The address of a solved plan. It holds the holdings after the #, which a browser sends to no server.

const LISTS = ["held", "basis", "odds", "history"];

export function setLink(solved) {
  const address = new URL(location);
  address.hash = solved ? parametersOf(solved) : "";
  if (address.href !== location.href) history.replaceState(null, "", address);
}

export function readLink() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  if (!parameters.get("plan")) return undefined;
  const amount = (text) => (text && Number.isFinite(Number(text)) ? Number(text) : undefined);
  const entries = (key) => parameters.get(key)?.split("~").map(key === "history" ? (text) => text || undefined : amount);
  const own = { cash: amount(parameters.get("cash")), ...Object.fromEntries(LISTS.map((key) => [key, entries(key)])) };
  const days = Math.trunc(amount(parameters.get("moved")) ?? 0);
  return { id: parameters.get("plan"), proposal: parameters.get("proposal"), own, days: Math.abs(days) < 100_000 ? days : 0 };
}

function parametersOf({ job, proposal, own, days }) {
  const lists = LISTS.filter((key) => own[key].some((entry) => entry !== null)).map((key) => [key, own[key].join("~")]);
  const pairs = [["plan", job.id], ["cash", own.cash], ...lists, proposal && ["proposal", proposal.id], days && ["moved", days]];
  return pairs.filter(Boolean).map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join("&");
}
