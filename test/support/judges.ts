// Plays the reviewers and the orchestrator model, which the stand-in tells apart by the answer that is asked for.
import type { ModelReply, ModelRequest } from './model-stand-in';

export const asks = (request: ModelRequest, key: string) => request.outputKeys.includes(key);

/** Answers a request for dimensions or for scores, and no other. */
export function judge(request: ModelRequest, score: number): ModelReply | undefined {
  if (asks(request, 'dimensions'))
    return { json: { dimensions: [{ name: 'fit', description: 'It fits', weight: 1 }] } };
  if (!asks(request, 'scores')) return undefined;
  const dimensions = JSON.parse(/<dimensions>\n(.*)\n/.exec(request.prompt)![1]);
  return { json: { scores: dimensions.map(({ name }) => ({ dimension: name, findings: `Worth ${score}`, score })) } };
}

export const writes = (path: string, content: string): ModelReply => ({
  tools: [{ name: 'write', input: { path, content } }],
});

export const review = { type: 'llm_review', dimensions: [{ name: 'fit', description: 'It fits', weight: 1 }] };
