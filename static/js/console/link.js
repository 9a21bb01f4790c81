// The page's websocket: it reconnects, knows how old its data is, and keeps the agent's clock.
const STALE_AFTER_S = 0.85; // an idle station sends two frames a second
const HEARTBEAT_EVERY_S = 0.25;
const PING_EVERY_S = 1;
const REPLY_WITHIN_MS = 30_000;
const GIVE_UP_AFTER_S = 10;
const NO_ACCESS = 4401;

const now = () => performance.now() / 1000;

/** This tab's name, which lets it stay the operator across a reload. */
function pageName() {
  const bytes = [...crypto.getRandomValues(new Uint8Array(8))];
  sessionStorage.stridelabPage ??= bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
  return sessionStorage.stridelabPage;
}

export class Link {
  status = null;
  frame = null;
  dismissed = false;
  #socket;
  #failures = 0;
  #awaited = new Map();
  #count = 0;
  #offsets = []; // the agent's clock less ours, for each recent frame
  #pongs = [];
  #openedS = 0;
  #frameS = now();
  #beatS = 0;
  #pingS = 0;

  constructor(path, onFrame, onChange) {
    this.url = `${location.origin.replace(/^http/, "ws")}${path}?page=${pageName()}`;
    this.onFrame = onFrame;
    this.onChange = onChange;
    this.#connect();
    setInterval(() => this.#watch(), 100);
  }

  get open() {
    return this.#socket.readyState === WebSocket.OPEN;
  }

  get operating() {
    return Boolean(this.frame?.operator) && this.frame.operator === this.status?.you;
  }

  /** How old the last frame is. One that queued on its way is old when it arrives. */
  get ageS() {
    const delayS = this.#offsets.length ? Math.max(...this.#offsets) - this.#offsets.at(-1) : 0;
    return now() - this.#frameS + delayS;
  }

  get stale() {
    return !this.open || !this.frame || this.ageS > STALE_AFTER_S;
  }

  get roundTripS() {
    return this.#pongs.at(-1)?.tripS ?? null;
  }

  /** A moment of this page on the agent's clock, by the quickest of the recent pings. */
  agentClockS(pageS) {
    if (!this.#pongs.length) return null;
    return pageS + this.#pongs.reduce((a, b) => (b.tripS < a.tripS ? b : a)).offsetS;
  }

  /** Resolves to the reply. Nothing is kept to be sent later. */
  command(type, fields = {}) {
    const id = String(++this.#count);
    const refusal = (reason) => ({ accepted: false, reason });
    if (!this.#send({ type, id, seen_s: this.frame?.clock_s ?? 0, ...fields })) {
      return Promise.resolve(refusal("This page is not connected, so nothing was sent."));
    }
    return new Promise((resolve) => {
      const settle = (reply) => {
        clearTimeout(timer);
        this.#awaited.delete(id);
        resolve(reply ?? refusal("The station did not answer. See what it is doing, then try again."));
      };
      const timer = setTimeout(settle, REPLY_WITHIN_MS);
      this.#awaited.set(id, settle);
    });
  }

  #send(message) {
    if (this.open) this.#socket.send(JSON.stringify(message));
    return this.open;
  }

  #connect() {
    this.#socket = new WebSocket(this.url);
    this.#openedS = now();
    this.#socket.onmessage = (event) => this.#take(JSON.parse(event.data));
    this.#socket.onclose = (event) => this.#lose(event.code);
  }

  #lose(code) {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    for (const settle of [...this.#awaited.values()]) settle(null);
    this.dismissed = code === NO_ACCESS;
    if (!this.dismissed) setTimeout(() => this.#connect(), Math.min(200 * 2 ** this.#failures++, 3000));
    this.onChange();
  }

  #watch() {
    // A cut network closes no socket, so one that has fallen silent is replaced.
    const silentS = now() - Math.max(this.#frameS, this.#openedS);
    const expected = this.status?.connected || !this.open;
    if (this.#socket.onclose && expected && silentS > GIVE_UP_AFTER_S) this.#lose();
    this.onChange();
  }

  #take(message) {
    this.#failures = 0;
    if (message.type === "frame") return this.#takeFrame(message);
    if (message.type === "station") this.status = message;
    if (message.type === "reply") this.#awaited.get(message.id)?.(message);
    if (message.type === "pong") {
      const tripS = now() - message.sent_s;
      const offsetS = message.clock_s - message.sent_s - tripS / 2;
      this.#pongs = [...this.#pongs.slice(-19), { tripS, offsetS }];
    }
    this.onChange();
  }

  #takeFrame(frame) {
    const offsetS = frame.clock_s - now();
    // Either clock has jumped: the station was restarted, or this computer slept.
    if (frame.clock_s < this.frame?.clock_s || offsetS > Math.max(...this.#offsets) + 5) {
      this.#offsets = [];
      this.#pongs = [];
    }
    this.#offsets = [...this.#offsets.slice(-749), offsetS];
    this.frame = frame;
    this.#frameS = now();
    // Sent on frames and not by a timer: a page that sees nothing must not keep a rig moving,
    // and browsers slow the timers of a tab in the background.
    if (this.operating && now() - this.#beatS >= HEARTBEAT_EVERY_S) {
      this.#beatS = now();
      this.#send({ type: "heartbeat", seen_s: frame.clock_s });
    }
    if (this.operating && now() - this.#pingS >= PING_EVERY_S) {
      this.#pingS = now();
      this.#send({ type: "ping", sent_s: now() });
    }
    this.onFrame(frame);
  }
}
