// Changes a part of the page to match a fresh copy, and keeps every node that it can, so that focus,
// scroll positions, tooltips and selected text survive.

// Returns the children of `parent` by key. A key is the node's identity where it has one, and its
// position among the children that would otherwise have the same key.
function keyed(parent) {
  const seen = new Map();
  return new Map([...parent.childNodes].map((node) => {
    const identity = ["data-key", "id", "href"].map((name) => node.getAttribute?.(name)).find(Boolean);
    const key = `${node.nodeName} ${identity}`;
    seen.set(key, (seen.get(key) ?? 0) + 1);
    return [`${seen.get(key)} ${key}`, node];
  }));
}

function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return shown;
  if (shown.nodeType === Node.ELEMENT_NODE) {
    for (const name of shown.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
    }
    patchChildren(shown, fresh);
  } else {
    shown.nodeValue = fresh.nodeValue;
  }
  return shown;
}

export function patchChildren(shown, fresh) {
  const [old, wanted] = [keyed(shown), keyed(fresh)];
  for (const [key, node] of old) {
    if (!wanted.has(key)) node.remove();
  }
  const nodes = [...wanted].map(([key, node]) => (old.has(key) ? patch(old.get(key), node) : node));
  // Moving a node takes its focus away, so the node that has the focus stays and the others move.
  let next = null;
  for (const node of nodes.reverse()) {
    const isInPlace = node.parentNode === shown && node.nextSibling === next;
    if (!isInPlace && !node.contains(document.activeElement)) shown.insertBefore(node, next);
    next = node;
  }
}
