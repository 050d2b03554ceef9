import { Graph, layout } from '@dagrejs/dagre';

export interface BoxSize {
  readonly width: number;
  readonly height: number;
}

interface Point {
  readonly x: number;
  readonly y: number;
}

export interface GraphNode extends BoxSize {
  readonly id: string;
}

export interface GraphEdge {
  readonly from: string;
  readonly to: string;
  readonly label?: string;
}

export interface GraphLayout<B, L> extends BoxSize {
  /** The boxes, each with the position of its top left corner. */
  readonly boxes: readonly (B & Point)[];
  /** The edges, each with its SVG path and the centre of its label. */
  readonly links: readonly (L & Point & { readonly path: string })[];
}

/** Measures text by counting characters, which works because the diagrams use a monospaced font. */
export function textWidth(text: string, fontSize = 12): number {
  return Math.ceil(text.length * fontSize * 0.61);
}

export function layOutGraph<B extends GraphNode, L extends GraphEdge>(
  boxes: readonly B[],
  links: readonly L[],
  spacing: {
    readonly rankdir: 'LR' | 'RL' | 'TB' | 'BT';
    readonly ranksep: number;
    readonly nodesep: number;
  },
): GraphLayout<B, L> {
  // Ids get a prefix, because the layout library keeps its nodes in plain objects, where a name
  // like `constructor` is taken.
  const node = (id: string) => `:${id}`;
  const graph = new Graph<
    Partial<BoxSize>,
    BoxSize & Partial<Point>,
    Partial<BoxSize & Point> & { points?: Point[] }
  >({
    multigraph: true,
  });
  graph.setGraph({ ...spacing } as Partial<BoxSize>);
  for (const { id, width, height } of boxes) graph.setNode(node(id), { width, height });
  for (const [index, { from, to, label }] of links.entries()) {
    const room = label ? { width: textWidth(label, 11), height: 14, labelpos: 'c' } : {};
    graph.setEdge(node(from), node(to), room, String(index));
  }
  if (boxes.length > 0) layout(graph);
  const { width = 0, height = 0 } = graph.graph();
  return {
    width,
    height,
    boxes: boxes.map((box) => {
      const { x = 0, y = 0 } = graph.node(node(box.id));
      return { ...box, x: x - box.width / 2, y: y - box.height / 2 };
    }),
    links: links.map((link, index) => {
      const {
        x = 0,
        y = 0,
        points = [],
      } = graph.edge(node(link.from), node(link.to), String(index));
      return { ...link, x, y, path: smoothPath(points) };
    }),
  };
}

/**
 * Builds a path with rounded corners. Each curve runs from the middle of one segment to the middle
 * of the next.
 */
function smoothPath(points: readonly Point[]): string {
  const commands = points.map(({ x, y }, index) => {
    const [previous, next] = [points[index - 1], points[index + 1]];
    if (previous === undefined) return `M${x} ${y}`;
    if (next === undefined) return `L${x} ${y}`;
    const halfway = (other: Point) => `${(x + other.x) / 2} ${(y + other.y) / 2}`;
    return `L${halfway(previous)}Q${x} ${y} ${halfway(next)}`;
  });
  return commands.join('');
}
