/** A module's URL that carries the type of its exports, so that a call in another process or thread is checked. */
export type ModuleUrl<Exports> = string & { readonly exports?: Exports };

export const moduleAt = <Exports>(path: string, base: string | URL): ModuleUrl<Exports> => new URL(path, base).href;

export const importModule = <Exports>(url: ModuleUrl<Exports>): Promise<Exports> => import(url);
