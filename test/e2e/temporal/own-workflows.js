const { ApplicationFailure, CancellationScope, proxyActivities, sleep } = require('@temporalio/workflow');
const { executeMission } = require('../../../dist/workflows/execute-mission');

const { note } = proxyActivities({ startToCloseTimeout: '1m' });

exports.parent = executeMission;
exports.add = async (a, b) => ({ sum: a + b });
exports.refuse = async () => Promise.reject(ApplicationFailure.nonRetryable('no stock'));
exports.linger = async (file) => {
  await note('began', file);
  await sleep('1h').finally(() => CancellationScope.nonCancellable(() => sleep(500).then(() => note('tidied', file))));
};
