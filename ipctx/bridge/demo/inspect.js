// The demo's window into the vendor's storage, so that its page can show the values before the
// noise. The service has nothing like it.

/** @type {import("../static/mechanism.js")} */
const { plan } = await import(JSON.parse(document.getElementById("mechanism")?.textContent ?? ""));

addEventListener("message", ({ source, origin, data: { forget, vector, heads } }) => {
  if (source !== parent) return;
  try {
    if (forget) localStorage.removeItem("ipctx.memo");
    /** @type {Memo | null} */
    const memo = JSON.parse(localStorage.getItem("ipctx.memo") ?? "null");
    const record = memo?.ids[memo.holder];
    const releases = plan(vector, heads, record?.floor ?? null);
    parent.postMessage({ record, releases }, origin);
  } catch {
    parent.postMessage({ releases: plan(vector, heads, null) }, origin);
  }
});
parent.postMessage("ready", "*");
