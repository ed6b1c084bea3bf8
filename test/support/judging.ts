import type { ModelReply, ModelRequest } from './model-stand-in';

/** Plays a judge that gives every dimension this score. Undefined for a request that is no part of a review. */
export function judging(request: ModelRequest, score: number): ModelReply | undefined {
  if (request.outputKeys.includes('dimensions')) {
    return { json: { dimensions: [{ name: 'fit', description: 'It meets the criteria.', weight: 1 }] } };
  }
  if (!request.outputKeys.includes('scores')) return undefined;
  const dimensions: { name: string }[] = JSON.parse(/^<dimensions>\n(.*)$/m.exec(request.prompt)![1]!);
  return { json: { scores: dimensions.map(({ name }) => ({ dimension: name, findings: `Worth ${score}.`, score })) } };
}
