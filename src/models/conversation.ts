// What is said to a model and by it. Transcripts and chats store these blocks as they stand, so their fields stay.
import { redact } from '../system/secrets';

export interface TextBlock {
  type: 'text';
  text: string;
}

export interface ImageBlock {
  type: 'image';
  source: { type: 'base64'; media_type: 'image/jpeg' | 'image/png' | 'image/gif' | 'image/webp'; data: string };
}

export interface ToolCall {
  type: 'tool_use';
  id: string;
  name: string;
  input: unknown;
}

export interface ToolResult {
  type: 'tool_result';
  tool_use_id: string;
  content: string | (TextBlock | ImageBlock)[];
  is_error?: boolean;
}

/** Thinking must go back to the model exactly as it came. */
export type AnswerBlock =
  | TextBlock
  | ToolCall
  | { type: 'thinking'; thinking: string; signature: string }
  | { type: 'redacted_thinking'; data: string };

export type Block = AnswerBlock | ImageBlock | ToolResult;

export interface Message {
  role: 'user' | 'assistant';
  content: Block[];
}

export interface ToolDefinition {
  name: string;
  description: string;
  input_schema: { type: 'object' };
}

/** What a model said in one turn. */
export interface ModelTurn {
  kind: 'answered';
  /** It has no blank text, and does not end with thinking, so it can be sent back as it is. It may be empty. */
  content: AnswerBlock[];
  /** The size of the conversation with this turn in it, as the provider counted it. */
  contextTokens: number;
  /**
   * It stopped early: at its cap on output, at the end of the context window, or to be sent back as it is. Or the API
   * found that it broke its schema, and discarded it.
   */
  unfinished?: 'cut' | 'full' | 'paused' | 'discarded';
}

export function textOf(blocks: readonly Block[]): string {
  return blocks.map((block) => (block.type === 'text' ? block.text : '')).join('');
}

/** Without secrets, and without half a surrogate pair, for which the API rejects the whole request. */
export function sendable(text: string, secrets: readonly string[]): string {
  return redact(text, secrets).replace(/\p{Surrogate}/gu, '\ufffd');
}
