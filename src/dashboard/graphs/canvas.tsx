// React Flow as a viewer: it pans, zooms and moves the focus. Positions and paths are given to it.
import {
  Background,
  BaseEdge,
  Controls,
  Handle,
  MarkerType,
  MiniMap,
  Position,
  ReactFlow,
  useReactFlow,
  useViewportStore,
  type Edge,
  type EdgeProps,
  type Node,
  type NodeProps,
} from '@xyflow/react';
import { useEffect, type ReactNode } from 'react';
import { PHASE_NAMES, type Phase } from '../model/words';
import { PhaseMark } from '../parts/status';
import { go, taskLink } from '../route';
import type { Point, Size } from './layout';
import { linesIn } from './node-size';

const MARGIN = 44;
const MINI_MAP = { width: 150, height: 100 };
const MAX_FIT = 1.15;
/** A graph that nearly fits is better a little small than cut off. */
const NEARLY = 0.85;
const ARROW_COLOURS: Record<string, string> = { cycle: 'var(--failed)', freed: 'var(--done)' };

export type Box = {
  id: string;
  centre: Point;
  size: Size;
  /** It stands for tasks that are not drawn. */
  isFolded?: boolean;
  title: string;
  note: string;
  phase: Phase;
  look?: 'selected' | 'cycle' | 'victim';
};

export type Line = {
  from: string;
  to: string;
  path: string;
  look: string;
  text?: { at: Point; words: string };
};

interface CanvasProps {
  label: string;
  boxes: Box[];
  lines: Line[];
  /** A graph that would need less zoom than this to fit is centred on `focus` instead. */
  leastZoom: number;
  focus?: string;
}

function TaskNode({ data: { title, note, phase, size } }: NodeProps<Node<Box>>): ReactNode {
  return (
    <>
      <Handle type="target" position={Position.Left} />
      <PhaseMark phase={phase} />
      <span className="two-lines" title={`${title}\n${note}`}>
        <strong style={{ WebkitLineClamp: linesIn(size) }}>{title}</strong>
        <small>{note}</small>
      </span>
      <Handle type="source" position={Position.Right} />
    </>
  );
}

function RoutedEdge({ data, markerEnd }: EdgeProps<Edge<Line>>): ReactNode {
  const { path, text } = data!;
  const label = text && { label: text.words, labelX: text.at.x, labelY: text.at.y, labelBgBorderRadius: 9 };
  return <BaseEdge path={path} markerEnd={markerEnd} interactionWidth={0} labelBgPadding={[8, 3]} {...label} />;
}

const NODE_TYPES = { task: TaskNode };
const EDGE_TYPES = { routed: RoutedEdge };
/** With these and its size given, a node need not be measured before its edges are drawn. */
const handlesOf = ({ width, height }: Size): Node['handles'] => [
  { type: 'target', position: Position.Left, x: 0, y: height / 2 },
  { type: 'source', position: Position.Right, x: width, y: height / 2 },
];

export function Canvas(props: CanvasProps): ReactNode {
  const nodes = props.boxes.map((box): Node<Box> => ({
    id: box.id,
    type: 'task',
    position: { x: box.centre.x - box.size.width / 2, y: box.centre.y - box.size.height / 2 },
    ...box.size,
    measured: box.size,
    handles: handlesOf(box.size),
    data: box,
    className: `${box.phase} ${box.look ?? ''} ${box.isFolded ? 'folded' : ''}`,
    ariaRole: 'button',
    ariaLabel: `${box.title}: ${PHASE_NAMES[box.phase]}, ${box.note}`,
  }));
  const edges = props.lines.map((line, index): Edge<Line> => ({
    id: String(index),
    type: 'routed',
    source: line.from,
    target: line.to,
    data: line,
    className: line.look,
    markerEnd: { type: MarkerType.ArrowClosed, color: ARROW_COLOURS[line.look] ?? 'var(--wire)' },
  }));
  return (
    <div
      className="canvas"
      role="group"
      aria-label={props.label}
      onKeyDown={({ key, target }) => {
        const { id } = (target as HTMLElement).dataset;
        if (id !== undefined && (key === 'Enter' || key === ' ')) go(taskLink(id));
      }}
    >
      <ReactFlow
        nodes={nodes}
        edges={edges}
        nodeTypes={NODE_TYPES}
        edgeTypes={EDGE_TYPES}
        nodesDraggable={false}
        nodesConnectable={false}
        edgesFocusable={false}
        elementsSelectable={false}
        deleteKeyCode={null}
        panActivationKeyCode={null}
        minZoom={0.05}
        onNodeClick={(_, { id }) => go(taskLink(id))}
      >
        <Background gap={20} />
        <Controls showInteractive={false} />
        <Framing {...props} />
      </ReactFlow>
    </div>
  );
}

/** Frames the graph when its extent or the space for it changes, and otherwise leaves the view to the reader. */
function Framing({ boxes, leastZoom, focus }: CanvasProps): ReactNode {
  const { setCenter } = useReactFlow();
  const width = useViewportStore((state) => state.width);
  const height = useViewportStore((state) => state.height);
  const margin = Math.min(MARGIN, width / 30);
  const across = extent(boxes, 'x', 'width');
  const down = extent(boxes, 'y', 'height');
  const fit = Math.min((width - 2 * margin) / across.length, (height - 2 * margin) / down.length, MAX_FIT);
  const isWhole = fit >= leastZoom * NEARLY;
  const zoom = isWhole ? fit : leastZoom;
  const aim = (boxes.find(({ id }) => id === focus) ?? boxes[0])?.centre ?? { x: 0, y: 0 };
  const x = nearest(aim.x, across, (width - 2 * margin) / zoom);
  const y = nearest(aim.y, down, (height - 2 * margin) / zoom);
  useEffect(() => {
    if (width > 0 && boxes.length > 0) void setCenter(x, y, { zoom });
  }, [x, y, zoom, width, height]);
  return (
    width > 0 && !isWhole && <MiniMap pannable style={MINI_MAP} nodeClassName={({ className = '' }) => className} />
  );
}

interface Extent {
  middle: number;
  length: number;
}

function extent(boxes: Box[], axis: keyof Point, side: keyof Size): Extent {
  const ends = boxes.flatMap(({ centre, size }) => [centre[axis] - size[side] / 2, centre[axis] + size[side] / 2]);
  const [least, most] = [Math.min(...ends), Math.max(...ends)];
  return { middle: (least + most) / 2, length: most - least };
}

/** The centre nearest to `aim` at which a view of this length shows no more empty space than it must. */
function nearest(aim: number, { middle, length }: Extent, view: number): number {
  const slack = Math.max(0, length - view) / 2;
  return Math.max(middle - slack, Math.min(middle + slack, aim));
}
