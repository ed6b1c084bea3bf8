const { defineQuery, defineSignal, setHandler, sleep } = require('@temporalio/workflow');

exports.listener = async () => {
  const startedAt = Date.now();
  let heardAfter = null;
  setHandler(defineSignal('ping'), () => void (heardAfter = Date.now() - startedAt));
  setHandler(defineQuery('heardAfter'), () => heardAfter);
  await sleep('1h');
};
