// The shapes that the JSDoc in static/ and demo/ names. Only the type checker reads this file.

interface Vector {
  egress: string;
  size: string | null;
  staff_floor: number | null;
  industry: Record<string, number>;
  confidence: number;
}

// The mechanism.

interface Release {
  source: "network" | "model";
  admissible: string[];
  value?: string;
}

interface Emission extends Omit<Release, "value"> {
  id: string;
  epsilon: number;
}

// Between T0 and T1.

interface Ask {
  seq: number;
  id: string;
  tag: string | null;
  section?: string;
}

/** It holds `label` if T1 drew one, and `allowed` if the id's draw was under a lost secret. */
interface Reply {
  tag: string;
  segtax: number;
  segclass: string;
  label?: Emission[];
  allowed?: Release[];
  /** A fuller reply follows, in no fewer than this many milliseconds. */
  wait?: number;
}

// T0.

interface Params {
  bridgeUrl: string;
  gvlid?: number;
  requireTcf?: boolean;
  section?: string;
  iabAudience?: boolean;
}

interface Frame {
  element: HTMLIFrameElement;
  origin: string;
  loaded: Promise<unknown>;
  born: number;
  listeners: Map<number, (reply: Reply | null) => void>;
  silent: boolean;
  waitedFor?: boolean;
  latest?: { id: string; reply: Reply | null };
}

interface Kept {
  format: number;
  id: string;
  tag: string;
  label: Emission[];
}

// As much of Prebid.js as T0 uses.

interface Eid {
  source?: string;
  uids?: { id?: string }[];
}

interface Ortb2 {
  user?: { data?: any[]; eids?: Eid[]; ext?: { eids?: Eid[] } };
  regs?: { coppa?: number; ext?: { gpc?: string } };
}

interface Consent {
  coppa?: boolean;
  usp?: string | null;
  gpp?: { parsedSections?: Record<string, any> } | null;
  gdpr?: {
    gdprApplies?: boolean;
    vendorData?: {
      purpose?: { consents?: Record<number, boolean> };
      vendor?: { consents?: Record<number, boolean> };
      publisher?: { restrictions?: Record<number, Record<number, number>> };
      specialFeatureOptins?: Record<number, boolean>;
    };
  } | null;
}

interface Window {
  ipctxRtdProvider: {
    name: string;
    init(config: { params?: Params }): boolean;
    getBidRequestData(
      request: { ortb2Fragments: { global: Ortb2 } },
      done: () => void,
      config: { params: Params },
      consent: Consent | undefined,
      timeout: number,
    ): void;
    onDataDeletionRequest(): void;
  };
}

// T1.

interface Config {
  publishers: string[];
  epsilon: number;
  segtax: number;
  segclass: string;
  model: ModelConfig | null;
}

interface ModelConfig {
  path: string;
  integrity: string;
  heads: string[];
  deadline: number;
}

interface Memo {
  format: number;
  taxonomy: number;
  secret: number[];
  /** The tag of the id that holds the epoch, which began at `since`. */
  holder: string;
  since: number;
  inferred: boolean;
  visits: number;
  ids: Record<string, IdRecord | undefined>;
  /** The strictest floor seen under ids that have no record yet. */
  waitingFloor: number | null;
}

interface IdRecord {
  epsilon: number;
  floor: number | null;
  /** The model's true values on each axis. The last is the present one. */
  values: Record<string, string[]>;
}

interface Navigator {
  globalPrivacyControl?: boolean;
  deviceMemory?: number;
  userAgentData?: {
    getHighEntropyValues(
      hints: string[],
    ): Promise<{ architecture?: string; platformVersion?: string }>;
  };
}

// T2.

interface Job {
  model: ArrayBuffer;
  input: Uint8Array;
  versions: { taxonomy: number; features: number };
  widths: Record<string, number>;
}

interface ModelHeader {
  taxonomy: number;
  features: number;
  heads: { axis: string }[];
  layers: { outputs: number; scale: number }[];
}

type Runtime = {
  memory: WebAssembly.Memory;
  dense(input: number, width: number, weights: number, rows: number, sums: number): void;
  activate(sums: number, rows: number, scale: number, output: number): void;
};
