import type { Decision } from '../core/deadlock/decision';
import { promptOf, type Question } from '../core/explain/explanation';
import type { BlobRef } from '../core/work';
import { MissingBlobError, type BlobStore } from './blobs';

/** What the model was asked for these decisions, as far as `blobs` still has it. */
export async function questionsOf(decisions: Decision[], blobs: BlobStore): Promise<Map<BlobRef, Question>> {
  const questions = new Map<BlobRef, Question>();
  for (const ref of new Set(decisions.flatMap((decision) => promptOf(decision) ?? []))) {
    try {
      questions.set(ref, JSON.parse((await blobs.get(ref)).toString()));
    } catch (error) {
      if (!(error instanceof MissingBlobError)) throw error;
    }
  }
  return questions;
}
