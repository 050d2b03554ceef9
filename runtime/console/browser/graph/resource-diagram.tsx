import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { ResourceView } from '../../protocol.js';
import { hrefTo } from '../address.js';
import { Canvas } from './canvas.js';
import { layOutGraph, textWidth, type GraphNode, type GraphEdge } from './layout.js';

interface Row {
  readonly name: string;
  readonly type: string;
  readonly key?: boolean;
}

interface Table extends GraphNode {
  readonly name: string;
  readonly domain: string;
  readonly rows: readonly Row[];
}

const [HEAD, ROW, PADDING, MOST_ROWS] = [30, 18, 10, 7];

export function ResourceDiagram({ resources }: { resources: readonly ResourceView[] }): VNode {
  const { boxes, links, ...size } = useMemo(() => {
    const spacing = { rankdir: 'RL', ranksep: 30, nodesep: 22 } as const;
    const shown = new Set(resources.map(({ plural }) => plural));
    const within = resources.flatMap(linksOf).filter(({ to }) => shown.has(to));
    return layOutGraph(resources.map(tableOf), within, spacing);
  }, [resources]);
  return (
    <Canvas
      {...size}
      label="Diagram of the resources"
      legend="An arrow leads from a record to the one that it belongs to. A dashed one is any other relationship."
    >
      {links.map(({ path, label, x, y, isDashed }) => (
        <g key={path} class={isDashed ? 'link dashed' : 'link'}>
          <path d={path} marker-end="url(#arrow)" />
          <text {...{ x, y }}>{label}</text>
        </g>
      ))}
      {boxes.map((table) => (
        <g key={table.id} transform={`translate(${table.x} ${table.y})`}>
          <TableBox table={table} />
        </g>
      ))}
    </Canvas>
  );
}

/**
 * Builds a resource's box. A relationship to the same resource becomes a row, because a looping
 * arrow would be hard to read.
 */
function tableOf({ name, plural, domain = '', fields, relationships }: ResourceView): Table {
  const all: Row[] = fields
    .filter((field) => !field.computed)
    .map(({ name, type, key }) => ({ name, type: type.name, key }));
  const more = { name: `${all.length - MOST_ROWS + 1} more`, type: '' };
  const loops = relationships
    .filter(({ derived, target }) => !derived && target === plural)
    .map((loop) => ({ name: loop.name, type: `→ ${name}` }));
  const rows = [
    ...(all.length > MOST_ROWS ? [...all.slice(0, MOST_ROWS - 1), more] : all),
    ...loops,
  ];
  const widths = [{ name, type: domain }, ...rows].map((row) =>
    textWidth(`${row.name}  ${row.type}`),
  );
  const width = Math.max(...widths) + 2 * PADDING;
  return { id: plural, name, domain, rows, width, height: HEAD + rows.length * ROW + PADDING };
}

function linksOf({ plural, relationships }: ResourceView): (GraphEdge & { isDashed: boolean })[] {
  return relationships
    .filter(({ derived, target }) => !derived && target !== plural)
    .map(({ name, target, form }) => ({
      from: plural,
      to: target,
      label: name,
      isDashed: form !== 'belongs_to',
    }));
}

function TableBox({ table: { id, name, domain, rows, width, height } }: { table: Table }): VNode {
  const right = width - PADDING;
  return (
    <a class="box" href={hrefTo(['records', id])}>
      <rect {...{ width, height }} rx={8} />
      <path class="rule" d={`M0 ${HEAD}h${width}`} />
      <text class="title" x={PADDING} y={20}>
        {name}
      </text>
      <text class="aside" x={right} y={20}>
        {domain}
      </text>
      {rows.map((row, index) => (
        <g key={row.name} transform={`translate(0 ${HEAD + (index + 1) * ROW})`}>
          <text class={row.key ? 'key' : row.type ? undefined : 'faint'} x={PADDING}>
            {row.name}
          </text>
          <text class="aside" x={right}>
            {row.type}
          </text>
        </g>
      ))}
    </a>
  );
}
