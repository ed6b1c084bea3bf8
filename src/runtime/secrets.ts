const OWN_SECRETS =
  /^(ANTHROPIC_(API_KEY|AUTH_TOKEN)|CODEX_API_KEY|TEMPORAL_(API_KEY|TLS_CLIENT_KEY_DATA|CODEC_AUTH|GRPC_META_\w+)|UNKNOT_TOKEN)$/;

/** Shorter values would match ordinary output. */
const MIN_SECRET_LENGTH = 8;

/** The variable that a whole value of `${NAME}` names. */
export function variableIn(value: string): string | undefined {
  return /^\$\{([A-Za-z_]\w*)\}$/.exec(value)?.[1];
}

/** Names of the worker's variables that hold Unknot's own keys, or are among `also`. */
export function secretNames(env: NodeJS.ProcessEnv, also: readonly string[] = []): string[] {
  return Object.keys(env).filter((name) => OWN_SECRETS.test(name) || also.includes(name));
}

export function secretValues(env: NodeJS.ProcessEnv, also: readonly string[] = []): string[] {
  return secretNames(env, also)
    .map((name) => env[name] ?? '')
    .filter((value) => value.length >= MIN_SECRET_LENGTH);
}

export function redact(text: string, secrets: readonly string[]): string {
  return secrets.reduce((clean, secret) => clean.replaceAll(secret, '[redacted]'), text);
}
