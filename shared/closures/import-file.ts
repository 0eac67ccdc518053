/** In a file of its own, which the build leaves apart: code that is compiled from V8's cache cannot call `import`. */
export const importFile = <Module>(url: string): Promise<Module> => import(url);
