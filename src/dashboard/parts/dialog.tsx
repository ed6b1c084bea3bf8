import { useEffect, useRef, type ReactNode } from 'react';

interface DialogProps {
  title: string;
  onClose: () => void;
  /** A button in them closes it, unless its type is `button`. */
  children: ReactNode;
}

export function Dialog({ title, onClose, children }: DialogProps): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          dialog.current?.close();
        }}
      >
        <h2>{title}</h2>
        {children}
      </form>
    </dialog>
  );
}

interface ActionsProps {
  label: string;
  isReady: boolean;
  onAct: () => void;
  onClose: () => void;
}

/** For a dialog that stays open until its request has gone through, so that it can show a refusal. */
export function DialogActions({ label, isReady, onAct, onClose }: ActionsProps): ReactNode {
  return (
    <div className="buttons">
      <button type="button" onClick={onClose}>
        Close
      </button>
      <button
        className="primary"
        disabled={!isReady}
        onClick={(event) => {
          // Enter in a field comes here too, and must not close the dialog.
          event.preventDefault();
          if (event.currentTarget.form!.reportValidity()) onAct();
        }}
      >
        {label}
      </button>
    </div>
  );
}
