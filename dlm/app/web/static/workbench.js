// Sends what the user does, and keeps the page like the server's. All state is on the server.
"use strict";

const token = new URLSearchParams(location.search).get("token") ?? "";
const address = (path, query) => `${path}?${new URLSearchParams({ token, ...query })}`;
const byId = (id) => document.getElementById(id);

// A control that the user has changed keeps its value until the page has caught up with it.
const awaited = new WeakMap();
let sending = Promise.resolve();
let unanswered = 0;

function send(action, query, body, controls = []) {
  for (const control of controls) awaited.set(control, Infinity);
  const values = controls.map((control) => control.value);
  unanswered += 1;
  sending = sending.then(async () => {
    try {
      const keepalive = typeof body === "string" && body.length < 10000;
      const options = { method: "POST", body, keepalive };
      const reply = await (await fetch(address(`/act/${action}`, query), options)).json();
      controls.forEach((control, i) => {
        if (control.value === values[i]) awaited.set(control, reply.version);
      });
      if (latest) show(latest);
      return reply.done;
    } catch {
      byId("offline").hidden = false;
      return false;
    } finally {
      unanswered -= 1;
    }
  });
  return sending;
}

async function act(source, more = {}, controls = []) {
  const { action, place = "", values = "{}", then } = source.dataset;
  const body = JSON.stringify({ ...JSON.parse(values), ...more });
  if ((await send(action, { place }, body, controls)) && then) location.assign(then);
}

function upload(slot, file) {
  // One byte over the limit is enough to be refused.
  const body = file.slice(0, Number(document.body.dataset.mostBytes) + 1);
  send("add_file", { place: `data.${slot}`, slot, name: file.name }, body);
}

function submitChange(control) {
  if (control.type === "file") {
    if (control.files.length) upload(control.dataset.slot, control.files[0]);
    sending.then(() => (control.value = ""));
  } else if (control.dataset.hold) {
    const body = JSON.stringify({ field: control.dataset.hold, value: control.value });
    send("hold", {}, body, [control]);
  } else if (control.dataset.action) {
    const value = control.type === "checkbox" ? (control.checked ? "yes" : "") : control.value;
    act(control, { value }, withTwin(control));
  }
}

// Controls that are being typed in or dragged, and have sent nothing yet.
const inHand = new Set();
const withTwin = (control) => [control, byId(control.dataset.shows)].filter(Boolean);

document.addEventListener("input", ({ target }) => {
  if (target.type === "file") return;
  inHand.add(target);
  for (const control of withTwin(target)) {
    if (control !== target) control.value = target.value;
    awaited.set(control, Infinity);
  }
});

document.addEventListener("change", ({ target }) => {
  inHand.delete(target);
  submitChange(target);
});

// An edit that is undone by hand raises no change event.
function release({ type, target }) {
  // A field keeps its edit while another window has the focus.
  if (type === "pointerup" ? target.type !== "range" : target === document.activeElement) return;
  setTimeout(() => {
    if (!inHand.delete(target)) return;
    for (const control of withTwin(target)) {
      awaited.delete(control);
      control.value = control.defaultValue;
    }
    if (latest) show(latest);
  }, 100);
}
document.addEventListener("focusout", release);
document.addEventListener("pointerup", release);

addEventListener("pagehide", () => inHand.forEach(submitChange));
// The request under way outlasts the page, but those behind it would not.
addEventListener("beforeunload", (event) => {
  if (unanswered + inHand.size > 1) event.preventDefault();
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const controls = [...event.target.elements].filter((control) => control.name);
  act(event.target, Object.fromEntries(controls.map((c) => [c.name, c.value])), controls);
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-action]");
  const link = event.target.closest("a[href]:not([download], [target])");
  for (const menu of document.querySelectorAll("details.menu")) {
    if (button || !menu.contains(event.target)) menu.open = false;
  }
  if (button) {
    act(button);
  } else if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    sending.then(() => {
      location.assign(link.href);
      if (link.pathname === location.pathname) reveal(link.hash);
    });
  }
});

function reveal(hash) {
  const target = byId(decodeURIComponent(hash.slice(1)));
  for (let own = target; own; own = own.parentElement) {
    if (own.tagName === "DETAILS") own.open = true;
  }
  target?.scrollIntoView({ block: "center" });
  (target?.tagName === "DETAILS" ? target.firstElementChild : target)?.focus();
}

// A file that is dropped beside a panel must not replace the page.
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const panel = event.target.closest?.("[data-drop]");
    panel?.classList.toggle("over", kind === "dragover");
    const [file] = event.dataTransfer.files;
    if (kind === "drop" && panel && file) upload(panel.dataset.drop, file);
  });
}

// Changing only what differs leaves the focus, the scrolling and open sections as they are.
const wasOpen = new WeakMap();

function update(own, wanted, version) {
  if (own.nodeType !== Node.ELEMENT_NODE) {
    if (own.nodeValue !== wanted.nodeValue) own.nodeValue = wanted.nodeValue;
    return;
  }
  if (own.hasAttribute("data-own")) return;
  const isControl = own.matches("input, select, textarea");
  if (isControl && (awaited.get(own) ?? 0) > version) return;
  for (const name of new Set([...own.getAttributeNames(), ...wanted.getAttributeNames()])) {
    const value = wanted.getAttribute(name);
    if (name === "open" || value === own.getAttribute(name)) continue;
    if (value === null) own.removeAttribute(name);
    else own.setAttribute(name, value);
  }
  if (wanted.open && !wasOpen.get(own)) own.open = true;
  wasOpen.set(own, wanted.open);
  updateChildren(own, wanted, version);
  if (own.type === "checkbox") own.checked = wanted.checked;
  else if (isControl && own.type !== "file" && own.value !== wanted.value) own.value = wanted.value;
}

function updateChildren(own, wanted, version) {
  const isAlike = (a, b) => a.nodeName === b.nodeName && a.id === b.id;
  const remaining = [...own.childNodes];
  const pairs = [...wanted.childNodes].map((child) => {
    const place = remaining.findIndex((node) => isAlike(node, child));
    return [place < 0 ? null : remaining.splice(place, 1)[0], child];
  });
  for (const node of remaining) node.remove();
  // Text moves around the elements, since moving one of those would take its focus.
  let next = own.firstChild;
  for (const [kept, child] of pairs) {
    if (kept) update(kept, child, version);
    if (kept?.nodeType === Node.ELEMENT_NODE) {
      while (next && next.nodeType !== Node.ELEMENT_NODE) {
        const text = next;
        next = next.nextSibling;
        text.remove();
      }
    }
    if (kept && kept === next) next = next.nextSibling;
    else own.insertBefore(kept ?? document.importNode(child, true), next);
  }
}

let latest = null;
let asker = null;

function show(page) {
  const focused = document.activeElement;
  const near = focused.closest?.("section, fieldset, #heading, main")?.id;
  document.title = page.title;
  update(document.body, page.body, Number(page.body.dataset.version));
  if (!focused.isConnected) {
    const region = byId(near) ?? byId("main");
    if (!(byId(focused.id) || asker?.isConnected)) region.tabIndex = -1;
    (byId(focused.id) ?? (asker?.isConnected ? asker : region)).focus({ preventScroll: true });
    asker = null;
  }
  ask();
}

function ask() {
  const dialog = byId("question");
  if (dialog && !dialog.open) {
    asker = document.activeElement;
    dialog.oncancel = (event) => (event.preventDefault(), act(byId("disagree")));
    dialog.showModal();
  }
}

async function follow() {
  for (;;) {
    try {
      const reply = await fetch(address(location.pathname, { after: document.body.dataset.version }));
      if (!reply.ok) throw new Error(reply.statusText);
      show((latest = new DOMParser().parseFromString(await reply.text(), "text/html")));
      byId("offline").hidden = true;
    } catch {
      // Leaving the page also ends a request, and is no fault.
      await new Promise((resume) => setTimeout(resume, 1000));
      byId("offline").hidden = false;
    }
  }
}

if (location.hash) reveal(location.hash);
ask();
follow();
