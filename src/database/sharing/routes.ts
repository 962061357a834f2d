import type { Lane, Lanes } from './lanes.js';

/** An id that is no id is refused later, by the statement. */
const keyOf = (id: unknown): unknown => (typeof id === 'number' ? String(id) : id);

/** The lane of the calls that want one record. */
export class Route {
  users = 1;
  /** Set while it has no lane. */
  waiting: { ready: Promise<Lane>; cancel: AbortController } | undefined;

  constructor(
    readonly key: unknown,
    public lane: Lane | undefined,
  ) {}

  join(): this {
    this.users++;
    return this;
  }

  get ready(): Promise<Lane> {
    return this.waiting?.ready ?? Promise.resolve(this.lane as Lane);
  }
}

/** Only one of a record's calls can have its lock, so the others wait on that one's lane, and take none of their own. */
export class Routes {
  /** Often there is only one, and a Map that keeps emptying keeps reallocating. */
  private sole: Route | undefined;
  private readonly others = new Map<unknown, Route>();

  constructor(private readonly lanes: Lanes) {}

  enter(id: unknown): Route {
    const key = keyOf(id);
    const known = this.find(key);
    if (known) return known.join();
    const route = this.add(key, this.lanes.tryTake(false));
    if (!route.lane) this.queue(route);
    return route;
  }

  /** Enters only if that gives a lane at once. */
  tryEnter(id: unknown): Route | undefined {
    const key = keyOf(id);
    const known = this.find(key);
    if (known) return known.lane && known.join();
    const lane = this.lanes.tryTake(false);
    return lane && this.add(key, lane);
  }

  leave(route: Route): void {
    if (--route.users > 0) return;
    if (this.sole === route) this.sole = undefined;
    else this.others.delete(route.key);
    if (route.lane) this.lanes.give(route.lane);
    else route.waiting?.cancel.abort();
  }

  private find(key: unknown): Route | undefined {
    const { sole, others } = this;
    if (sole && sole.key === key) return sole;
    return others.size > 0 ? others.get(key) : undefined;
  }

  private add(key: unknown, lane: Lane | undefined): Route {
    const route = new Route(key, lane);
    if (this.sole) this.others.set(key, route);
    else this.sole = route;
    return route;
  }

  private queue(route: Route): void {
    const cancel = new AbortController();
    const ready = this.lanes.take(false, cancel.signal).then((lane) => {
      route.lane = lane;
      route.waiting = undefined;
      if (route.users === 0) this.lanes.give(lane);
      return lane;
    });
    route.waiting = { ready, cancel };
  }
}
