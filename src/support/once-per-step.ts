/** Gives a function that has `work` run when the present step is over, once however often it is called until then. */
export function oncePerStep(work: () => void): () => void {
  let isQueued = false;
  return () => {
    if (isQueued) return;
    isQueued = true;
    queueMicrotask(() => {
      isQueued = false;
      work();
    });
  };
}
