// The waits that a decision was about, drawn as text or as a Mermaid flowchart.
import type { WaitEdge } from '../events/views';
import { oneLine, quoteList } from '../text';
import type { DependencyExplanation, Explanation } from './explanation';
import { name, waitPhrase } from './phrases';

export function drawing(explanation: Explanation): string[] {
  if (explanation.kind === 'dependency') return chainDrawing(explanation);
  const { edges, agents } = explanation.evidence.cycle;
  const onCycle = new Set(edges.map(({ waiter }) => waiter));
  const others = agents.filter((id) => !onCycle.has(id));
  return [
    ...edges.flatMap((edge, index) => [
      `${index === 0 ? '┌─▶' : '│  '} ${name(edge.waiter)}`,
      `│     ${waitPhrase(edge)} ${name(edge.blocker)}`,
    ]),
    '└─────┘',
    ...(others.length > 0 ? [`Also caught in it: ${quoteList(others, 20)}`] : []),
  ];
}

function chainDrawing({ taskId, chain, evidence: { gate } }: DependencyExplanation): string[] {
  if (gate)
    return [
      `${name(taskId)} is blocked`,
      `└─ waits at the quality gate ${name(gate.name)}, which failed: ${oneLine(gate.why, 100)}`,
    ];
  const drawn = new Set<string>();
  const below = (waiter: string, indent: string): string[] => {
    if (drawn.has(waiter)) return [];
    drawn.add(waiter);
    return chain
      .filter((link) => link.waiter === waiter)
      .flatMap(({ blocker, error }, index, links) => {
        const isLast = index === links.length - 1;
        return [
          `${indent}${isLast ? '└─' : '├─'} depends on ${name(blocker)}, which failed: ${oneLine(error, 100)}`,
          ...below(blocker, indent + (isLast ? '   ' : '│  ')),
        ];
      });
  };
  return [`${name(taskId)} is blocked`, ...below(taskId, '')];
}

/** One chart, with a box for each decision. An arrow points from a waiter to its blocker. */
export function mermaid(explanations: Explanation[]): string {
  const boxes = explanations.flatMap((explanation, box) => {
    const { id, taskId, action, decidedBy } = explanation;
    const nodes = new Map<string, string>();
    const node = (task: string): string => nodes.get(task) ?? nodes.set(task, `n${box}_${nodes.size}`).get(task)!;
    const edges: WaitEdge[] =
      explanation.kind === 'resource'
        ? explanation.evidence.cycle.edges
        : explanation.chain.map((link) => ({ ...link, via: 'dependency' }));
    node(taskId);
    const arrows = edges.map(({ waiter, blocker, via, resource }) => {
      const wait = via === 'dependency' ? 'depends on' : `${via} ${resource ?? ''}`;
      return `${node(waiter)} -->|${label(wait)}| ${node(blocker)}`;
    });
    const style = (task: string): string =>
      task === taskId ? ':::decided' : explanation.kind === 'dependency' ? ':::failed' : '';
    const lines = [...[...nodes].map(([task, key]) => `${key}[${label(task)}]${style(task)}`), ...arrows];
    const title = label(`${id}: ${action} ${taskId}, by ${decidedBy}`);
    return [`  subgraph box${box}[${title}]`, ...lines.map((line) => `    ${line}`), '  end'];
  });
  const styles = ['  classDef decided stroke-width:4px', '  classDef failed stroke:#c00,stroke-dasharray:4'];
  return ['flowchart LR', ...boxes, ...styles].join('\n');
}

/** Mermaid reads HTML and Markdown in a label, so all ASCII that could be either becomes an entity. */
function label(text: string): string {
  return `"${oneLine(text, 100).replace(/[^A-Za-z0-9 ,.\u00a0-\uffff]/g, (char) => `#${char.charCodeAt(0)};`)}"`;
}
