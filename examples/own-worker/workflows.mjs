// Your own workflow, which runs a mission as its child.
import { executeMission } from 'unknot/workflow';

export async function release(version, publish = 'echo published') {
  const report = await executeMission({
    name: 'release',
    settings: { maxRetries: 0 },
    tasks: [
      { title: 'Size', activity: { type: 'measure', args: [version] }, outputs: { bytes: { type: 'number' } } },
      { title: 'Metrics', activity: { type: 'fetchMetrics' } },
      {
        title: 'Notes',
        run: 'echo "{{ tasks.Size.outputs.bytes }} bytes; done without $UNKNOT_ABSORBED"',
        dependsOn: ['Metrics'],
        onDependencyFailure: 'absorb',
      },
      { title: 'Publish', run: publish, requires: ['Notes'] },
    ],
  });
  return report.tasks.find(({ id }) => id === 'Notes').output;
}
