import { Counter, Gauge, Histogram, type Registry } from 'prom-client';

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

type Description = readonly [name: string, help: string];

export function counter(
  registry: Registry,
  [name, help]: Description,
  labelNames: string[],
): Counter {
  return new Counter({ name, help, labelNames, registers: [registry] });
}

export function timer(
  registry: Registry,
  [name, help]: Description,
  labelNames: string[],
): Histogram {
  return new Histogram({ name, help, labelNames, buckets: SECONDS, registers: [registry] });
}

/** For a total that the app keeps anyway. It is read at each scrape, as is a `level`. */
export function total(registry: Registry, [name, help]: Description, read: () => number): void {
  new Counter({
    name,
    help,
    registers: [registry],
    collect() {
      this.reset();
      this.inc(read());
    },
  });
}

export function level(registry: Registry, [name, help]: Description, read: () => number): void {
  new Gauge({
    name,
    help,
    registers: [registry],
    collect() {
      this.set(read());
    },
  });
}
