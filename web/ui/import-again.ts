let tries = 0;

/** Chromium remembers a module that it could not fetch, so that is asked for again under another URL. */
export async function importAgain<Module>(load: () => Promise<Module>): Promise<Module> {
  try {
    return await load();
  } catch (error) {
    const [url] = /https?:\S+/.exec(String(error)) ?? [];
    if (!url) throw error;
    return import(/* @vite-ignore */ `${url}?try=${++tries}`);
  }
}
