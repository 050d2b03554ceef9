import { JSDOM } from 'jsdom';

/** Mermaid looks for a browser's globals as it is imported, and other packages must not find them. */
async function importMermaid() {
  const { window } = new JSDOM();
  globalThis.window = window;
  try {
    return { mermaid: (await import('mermaid')).default, document: window.document };
  } finally {
    delete globalThis.window;
  }
}

const { mermaid, document } = await importMermaid();

/** What a browser shows for a label. Mermaid holds `#60;` in a form of its own until it renders. */
function shown(label) {
  const element = document.createElement('div');
  element.innerHTML = label.replaceAll('ﬂ°°', '&#').replaceAll('¶ß', ';');
  return [...element.childNodes]
    .map((node) => (node.nodeName === '#text' ? node.data : `<${node.localName}>`))
    .join('')
    .replaceAll('<br>', '\n');
}

async function parse(text) {
  await mermaid.parse(text);
  return (await mermaid.mermaidAPI.getDiagramFromText(text)).db;
}

/** A flowchart as Mermaid's parser understands it. */
export async function readFlowchart(text) {
  const db = await parse(text);
  const labels = {};
  for (const { id, text } of db.getVertices().values()) labels[id] = shown(text);
  for (const { id, title } of db.getSubGraphs()) labels[id] = shown(title);
  return {
    labels,
    direction: db.getDirection(),
    boxes: Object.fromEntries(db.getSubGraphs().map(({ id, nodes }) => [id, nodes.toSorted()])),
    arrows: db.getEdges().map(({ start, text, end }) => `${start} ${text || '>'} ${end}`),
  };
}

export async function readEntities(text) {
  const db = await parse(text);
  const entities = [...db.getEntities()];
  const nameOf = (id) => entities.find(([, entity]) => entity.id === id)[0];
  const rowOf = ({ type, name, keys, comment }) =>
    [type, name, ...keys, shown(comment)].filter(Boolean).join(' ');
  const lineOf = ({ entityA, entityB, roleA, relSpec: { cardA, cardB } }) =>
    `${cardB} ${nameOf(entityA)} ${shown(roleA)} ${cardA} ${nameOf(entityB)}`;
  return {
    rows: Object.fromEntries(entities.map(([name, each]) => [name, each.attributes.map(rowOf)])),
    lines: db.getRelationships().map(lineOf),
  };
}
