import { useEffect, useRef, useState, type ReactNode } from 'react';

/** For what is costly to load. Once shown, it stays. */
export function WhenSeen({ className, children }: { className: string; children: ReactNode }): ReactNode {
  const place = useRef<HTMLDivElement>(null);
  const [wasSeen, setWasSeen] = useState(false);
  useEffect(() => {
    const observer = new IntersectionObserver((entries) => {
      if (entries.some(({ isIntersecting }) => isIntersecting)) setWasSeen(true);
    });
    // Its own place is empty, and may lie outside the view while the rest of its parent is in it.
    observer.observe(place.current!.parentElement!);
    return () => observer.disconnect();
  }, []);
  return (
    <div className={className} ref={place}>
      {wasSeen && children}
    </div>
  );
}
