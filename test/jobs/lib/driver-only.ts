Object.assign(globalThis, { driverOnlyWasLoaded: true });
export const onDriver = "yes";
