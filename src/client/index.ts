import { Session, type ConnectOptions } from '../worker/session';
import { Unknot } from './unknot';

export { EnvironmentError, InputError } from '../core/errors';
export { MissionError } from '../spec/faults';
export { encryptionCodec } from '../temporal/encryption-codec';
export { TypedEmitter } from './emitter';
export { explainFile } from './explain';
export { replayFile } from './replay';
export type { ReplayOptions, ReplayReport } from './replay';
export type { ResumeOptions, ResumePreview } from './resume';
export type { Explanation } from '../core/explain/explanation';
export type { Summary } from '../core/summary/schema';
export type { Decision } from '../core/deadlock/decision';
export type { EventData, EventName, MissionEvent } from '../core/events/catalogue';
export type { LockOrder, MissionReport, ProjectLocksView, TaskReport } from '../core/events/views';
export type { ProjectEvent, UnknotEvent } from '../store/event-log';
export type { MissionDocument, TaskDocument } from '../core/plan/schema';
export type { ChatMessage, ChatSummary, ChatView, Proposal } from '../chat/chats';
export type { ScheduleOptions, ScheduleView } from './schedules';
export type { Chat } from './unknot';
export type { Mission } from './mission';
export type { ConnectOptions, Unknot };

/** Connects to the cluster that the environment names, or else to the folder's embedded server, which it starts. */
export async function connect(options?: ConnectOptions): Promise<Unknot> {
  const session = await Session.open(options);
  await session.temporal();
  return new Unknot(session);
}
