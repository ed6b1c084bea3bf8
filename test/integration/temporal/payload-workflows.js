const { executeChild, proxyActivities, workflowInfo } = require('@temporalio/workflow');

const { shout } = proxyActivities({ startToCloseTimeout: '1m' });

exports.parent = (text) => executeChild('child', { workflowId: `${workflowInfo().workflowId}/task/a/1`, args: [text] });
exports.child = (text) => shout(text);
