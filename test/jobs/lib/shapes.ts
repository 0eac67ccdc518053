let calls = 0;
const unit = "cm";

export const countCall = () => ++calls;
export const scaledBy = (factor: number) => (x: number) => `${x * factor}${unit}`;

export class Shape {
  constructor(readonly name: string) {}
  describe() {
    return `a ${this.name}`;
  }
}

class Hidden {
  twice(x: number) {
    return 2 * x;
  }
}
export const makeHidden = () => new Hidden();

export const pool = { opened: 0, open: () => ++pool.opened };
export const ready = await Promise.resolve("top-level await");
