import type { Lane, Lanes } from './lanes.js';

/** The lane of the calls that want one record. */
export class Route {
  users = 1;
  /** Set while it has no lane. */
  waiting: { ready: Promise<Lane>; cancel: AbortController } | undefined;

  constructor(
    readonly key: unknown,
    public lane: Lane | undefined,
  ) {}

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
    const key = typeof id === 'number' ? String(id) : id;
    const { sole, others } = this;
    const known = sole && sole.key === key ? sole : others.size > 0 ? others.get(key) : undefined;
    if (known) {
      known.users++;
      return known;
    }
    const route = new Route(key, this.lanes.tryTake(false));
    if (sole) others.set(key, route);
    else this.sole = route;
    if (!route.lane) this.queue(route);
    return route;
  }

  leave(route: Route): void {
    if (--route.users > 0) return;
    if (this.sole === route) this.sole = undefined;
    else this.others.delete(route.key);
    if (route.lane) this.lanes.give(route.lane);
    else route.waiting?.cancel.abort();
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
