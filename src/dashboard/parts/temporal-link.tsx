import type { ReactNode } from 'react';
import { useProject } from '../data/project';

/** Nothing if the cluster is not known to have a Web UI. */
export function TemporalLink({ workflowId, children }: { workflowId?: string; children: string }): ReactNode {
  const { uiUrl, namespace } = useProject().server;
  if (!uiUrl || !workflowId) return null;
  const href = `${uiUrl}/namespaces/${encodeURIComponent(namespace)}/workflows/${encodeURIComponent(workflowId)}`;
  return (
    <a className="button" href={href} target="_blank" rel="noreferrer">
      {children} <span aria-hidden>↗</span>
    </a>
  );
}
