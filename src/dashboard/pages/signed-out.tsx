import type { ReactNode } from 'react';

export function SignedOut(): ReactNode {
  return (
    <main className="empty">
      <img src="/icon.svg" alt="" width="40" />
      <h1>You are signed out</h1>
      <p>
        The server no longer accepts this browser's sign-in. Open the link that <code>unknot up</code> printed, in any
        tab, and this page carries on.
      </p>
    </main>
  );
}
