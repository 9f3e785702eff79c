// The shapes of the data under api/. Only the type checker reads this file.
// What is optional may also be null.

/**
 * @typedef {object} State
 * @property {string} version Changes with every change of the meters, and with every restart.
 * @property {Progress} [round] Absent for the commands that only list meters.
 * @property {number} [heard] How many meters such a list has.
 * @property {Health} receiver
 */

/**
 * @typedef {object} Progress
 * @property {string} id
 * @property {string} name
 * @property {number} meters
 * @property {number} read
 * @property {number} missing
 * @property {number} old
 * @property {number} others
 * @property {string} [age] How old the readings are.
 * @property {string} [billing_date]
 * @property {Point} [position]
 * @property {boolean} is_survey
 * @property {string} [gpsd] What gpsd is doing, if it was asked for.
 */

/** @typedef {[label: string, text: string]} Fact */

/**
 * @typedef {object} Health
 * @property {"starting" | "receiving" | "lost" | "off"} state
 * @property {string} summary
 * @property {Fact[]} facts
 * @property {string[]} findings
 * @property {{ text: string, age_s: number }[]} notices
 * @property {boolean} has_spectrum
 */

/**
 * @typedef {object} Meter
 * @property {string} ref What the meter is called in requests.
 * @property {string} [id]
 * @property {string} status
 * @property {string} status_text
 * @property {boolean} is_read
 * @property {string} [value] The total with its unit, digit for digit.
 * @property {string} [unit]
 * @property {string} [address]
 * @property {string} [flat]
 * @property {string} [name]
 * @property {string} [serial]
 * @property {string} [manufacturer]
 * @property {string} [medium]
 * @property {string[]} [flags]
 * @property {string[]} [alarms]
 * @property {string} [advice]
 * @property {string} [refuses_reading] Why none can be typed in.
 * @property {number} frames
 * @property {string} [note]
 * @property {string} [previous]
 * @property {string} [typed]
 * @property {Record<string, string>} [exchange]
 * @property {number} [age_s]
 * @property {number} [rssi_dbfs]
 * @property {number} [snr_db]
 */

/** @typedef {{ matching: number, are_near?: boolean, meters: Meter[] }} Meters */

/** @typedef {{ age_s?: number, rssi_dbfs: number, snr_db: number }} Reception */

/**
 * @typedef {object} Detail
 * @property {Meter} meter
 * @property {Fact[]} facts
 * @property {Reception[]} [receptions] The latest last. Absent until they have come.
 */

/** @typedef {{ address: string, meters: number, read: number }} Address */

/** @typedef {{ matching: number, addresses: Address[] }} Addresses */

/** @typedef {[latitude: number, longitude: number]} Point */

/** @typedef {{ at: Point, read: number, missing: number, address: string, ref: string }} Place */

/**
 * @typedef {object} Chart
 * @property {Place[]} places
 * @property {Point[][]} track
 * @property {Point} [position]
 * @property {{ meter: Meter, at: Point, distance_m: number }} [nearest]
 */

/**
 * @typedef {object} Spectrum
 * @property {number} center_hz
 * @property {number} sample_rate_hz
 * @property {number[]} channels_hz
 * @property {number[]} mean_dbfs
 * @property {number[]} peak_dbfs
 * @property {number} sequence
 */

/** @typedef {"reading" | "note" | "exchange"} EntryKind */

/**
 * @typedef {object} Entry Something typed in, which is not yet known to be on the disk.
 * @property {string} id
 * @property {string} round
 * @property {string} meter
 * @property {string} label Names the meter for a person.
 * @property {EntryKind} kind
 * @property {Record<string, string>} fields
 * @property {boolean} confirmed
 * @property {number} typed_ms
 * @property {Outcome} [held] Why it is not sent again until the reader has looked at it.
 */

/** @typedef {{ outcome: "saved" | "question" | "refused", message: string }} Outcome */

export {};
