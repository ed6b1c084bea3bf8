// A user's own codec.
const scramble = (data) => Buffer.from(data ?? []).map((byte) => byte ^ 7);

exports.encode = async (payloads) =>
  payloads.map(({ metadata, data }) => ({
    metadata: { encoding: Buffer.from('binary/theirs'), inner: metadata.encoding },
    data: scramble(data),
  }));

exports.decode = async (payloads) =>
  payloads.map((payload) =>
    payload.metadata.inner ? { metadata: { encoding: payload.metadata.inner }, data: scramble(payload.data) } : payload,
  );
