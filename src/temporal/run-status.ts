/** A run that has just continued as new is followed by another, so its workflow has not closed. */
export const isOpen = (status: { name: string } | undefined): boolean =>
  status?.name === 'RUNNING' || status?.name === 'CONTINUED_AS_NEW';
