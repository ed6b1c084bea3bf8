import { causeOf } from '../../src/core/errors';
import type { Effect, Mission } from '../../src/core/mission/state';
import type { Input } from '../../src/core/mission/step';
import type { Evaluation } from '../../src/core/values/evaluation';
import { anywhere } from '../activity-calls';

type Request = Extract<Effect, { type: 'evaluate' }>;

const BATCH = 100;

/** Has a worker read conditions and lists, a batch at a time, since thousands of tasks may be reached at once. */
export class Evaluator {
  private readonly queue: Request[] = [];
  private isBusy = false;

  constructor(
    private readonly mission: Mission,
    private readonly send: (input: Input) => void,
  ) {}

  get isIdle(): boolean {
    return !this.isBusy && this.queue.length === 0;
  }

  add(request: Request): void {
    this.queue.push(request);
  }

  async work(): Promise<void> {
    if (this.isBusy) return;
    this.isBusy = true;
    while (this.queue.length > 0) {
      const batch = this.queue.splice(0, BATCH);
      const { missionId, plan } = this.mission.data;
      const evaluations = await anywhere(plan.settings, 'Read conditions and lists')
        .evaluateTasks({ missionId, tasks: batch.map(({ input }) => input) })
        .catch((error) =>
          batch.map((): Evaluation => ({ error: `Its "if" or "forEach" could not be read: ${causeOf(error)}` })),
        );
      batch.forEach(({ taskId, waitId }, index) =>
        this.send({ type: 'evaluated', taskId, waitId, evaluation: evaluations[index]! }),
      );
    }
    this.isBusy = false;
  }
}
