// Several simulated missions and their locks workflow, which may be terminated. Every look reads one of them at a time.
import { judge, showsStuckTasks, waitingMissions, type Look } from '../../../src/core/deadlock/across';
import { ProjectLocks } from '../../../src/core/locks/project';
import { isLimit, type LockNews, type LockReport } from '../../../src/core/locks/protocol';
import { takeLockReport } from '../../../src/core/mission/policy/project-locks';
import { sharedWaitsOf } from '../../../src/core/mission/views/snapshot';
import type { Random } from '../random';
import { Simulation, type World } from '.';
import { Network } from './network';
import { trulyStuck } from './oracle';
import type { Witness } from './witness';

const copy = <T>(value: T): T => JSON.parse(JSON.stringify(value));

export class SimulatedProject {
  readonly network: Network;
  readonly missions = new Map<string, Simulation>();
  readonly witnesses: Witness[] = [];
  /** Pairs of looks of which the first showed a deadlock that there was not. */
  phantoms = 0;
  private locks: ProjectLocks | undefined;
  private instances = 0;
  private readonly reporting = new Set<string>();

  constructor(private readonly random: Random) {
    this.network = new Network(random);
  }

  start(missionId: string, document: any, world: Omit<World, 'random'>) {
    const simulation = new Simulation(document, { ...world, random: this.random, among: { project: this, missionId } });
    this.missions.set(missionId, simulation);
    return simulation;
  }

  /** What it has already sent still arrives. */
  terminateLocks() {
    this.locks = undefined;
  }

  continueLocksAsNew() {
    if (this.locks && !this.locks.isRebuilding)
      this.locks = new ProjectLocks(String(this.instances), copy(this.locks.save()));
  }

  /** What periodic scans and surveys do about a locks workflow that has closed, or a mission that left unheard. */
  sweep() {
    const { locks } = this;
    const waiting = [...this.missions.values()].find(({ mission }) =>
      mission.stakes.all().some(({ request }) => request),
    );
    if (!locks) return Boolean(waiting) && (waiting!.nudge(), true);
    const gone = locks.roster().filter(({ missionId }) => this.missions.get(missionId)!.isOver);
    for (const member of gone) locks.learn(member, { state: 'gone' });
    // A mission that had ended when it was asked has not heard the question.
    if (locks.isRebuilding)
      for (const member of locks.roster()) locks.learn(member, { state: 'running', chain: 'chain' });
    const hadWork = gone.length > 0 || locks.outbox.size > 0;
    this.sendNews();
    return hadWork;
  }

  stuckTasks() {
    const missions = [...this.missions.values()].map(({ mission }) => mission);
    return trulyStuck(
      missions,
      this.table().filter((lock) => !isLimit(lock)),
    );
  }

  table() {
    return this.locks?.view().locks ?? [];
  }

  collect(simulation: Simulation) {
    const { missionId } = simulation.mission.data;
    this.checkLimits();
    const report = !this.reporting.has(missionId) && takeLockReport(simulation.mission, 'chain');
    if (!report) return;
    this.reporting.add(missionId);
    const sent = copy(report);
    this.network.post(`report of ${missionId}`, () => {
      this.deliver(sent);
      this.network.post(`report of ${missionId}`, () => {
        this.reporting.delete(missionId);
        simulation.input({ type: 'locks-reported' });
      });
    });
  }

  inform(from: Simulation, { missionId, news }: { missionId: string; news: LockNews }) {
    this.tell(`${from.mission.data.missionId} to ${missionId}`, missionId, [news]);
  }

  scan(simulation: Simulation, mayDeadlock: boolean, end: (looksAgain?: boolean) => void) {
    const { missionId, plan } = simulation.mission.data;
    const channel = `scan of ${missionId}`;
    const closed = () => {
      simulation.input({ type: 'lock-news', news: [{ type: 'rejoin' }] });
      end();
    };
    this.look(channel, mayDeadlock, closed, (first) => {
      if (!showsStuckTasks(first)) return end();
      const stuck = this.stuckTasks();
      // With no table the oracle sees no queues, although the missions' waits are the same.
      const isBlind = this.locks?.isRebuilding !== false;
      if (stuck.size === 0) this.phantoms++;
      this.look(channel, true, closed, (second) => {
        const { knots, deciders, isStuck } = judge(
          missionId,
          [first, second],
          plan.settings.victimStrategy,
          this.random.next,
        );
        for (const { missionId: victims, knot } of knots) {
          const free = knot.waits.waiters.find(({ id }) => !stuck.has(id));
          simulation.witness.check(4, !free || isBlind, () => `${free!.id} is said to be in a deadlock that never was`);
          const findings = copy([{ type: 'shared-knot', knot } as const]);
          this.network.post(channel, () => this.missions.get(victims)!.input({ type: 'findings', findings }));
        }
        for (const id of deciders) this.network.post(channel, () => this.missions.get(id)!.nudge());
        this.network.post(channel, () => end(isStuck));
      });
    });
  }

  private look(channel: string, asksMissions: boolean, closed: () => void, then: (look: Look) => void) {
    this.network.post(channel, () => {
      if (!this.locks) return closed();
      const look: Look = { table: copy(this.locks.view()), missions: [] };
      const asked = asksMissions ? waitingMissions(look.table) : [];
      if (asked.length === 0) return then(look);
      for (const missionId of asked) {
        this.network.post(`${channel} asks ${missionId}`, () => {
          const waits = copy(sharedWaitsOf(this.missions.get(missionId)!.mission));
          if (look.missions.push({ missionId, waits }) === asked.length) then(look);
        });
      }
    });
  }

  private deliver(report: LockReport) {
    if (!this.locks) {
      const locks = (this.locks = new ProjectLocks(String(++this.instances)));
      const users = [...this.missions].filter(([, each]) => each.mission.stakes.hasJoined && !each.isOver);
      this.network.post('search', () => {
        locks.expect(users.map(([missionId]) => missionId));
        this.sendNews();
      });
    }
    this.locks.hear(report);
    this.sendNews();
  }

  private sendNews() {
    for (const [missionId, news] of this.locks?.outbox ?? [])
      this.tell(`locks ${this.instances} to ${missionId}`, missionId, news);
    this.locks?.outbox.clear();
  }

  private tell(channel: string, missionId: string, news: LockNews[]) {
    const sent = copy(news);
    this.network.post(channel, () => this.missions.get(missionId)!.input({ type: 'lock-news', news: sent }));
  }

  /** A task whose attempt has ended in a wait is only winding up. */
  private checkLimits() {
    const limit = this.witnesses[0].plan.settings.projectConcurrency ?? Infinity;
    const working = [...this.missions.values()].flatMap(({ workflows, witness }) =>
      [...workflows].filter(
        ([id, each]) => !each.isClosed && !each.open && witness.processes.has(id) && !witness.processes.get(id)!.isHung,
      ),
    );
    this.witnesses[0].check(
      6,
      working.length <= limit,
      () => `${working.map(([id]) => id)} work at once, with a limit of ${limit}`,
    );
  }
}
