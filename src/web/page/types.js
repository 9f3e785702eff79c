// The shapes of the data under api/. Only the type checker reads this file.
// What is optional may also be null.

/**
 * @typedef {object} State
 * @property {string} version Changes with every change of the meters, and with every restart.
 * @property {Progress} [round] Absent for the commands that only list meters.
 * @property {number} [heard] How many meters such a list has.
 * @property {number} [unheard] How many meters of the configuration it lacks.
 * @property {boolean} [has_history] Whether the receiver keeps a history file.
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
 * @property {string} [billing_date]
 * @property {Point} [position]
 * @property {boolean} is_survey
 * @property {string} [gpsd] What gpsd is doing, if it was asked for.
 */

/** @typedef {[label: string, text: string]} Fact */

/** @typedef {"starting" | "receiving" | "lost" | "off"} LinkState */

/** @typedef {{ kind: string, name: string, state: LinkState }} Source */

/** @typedef {{ value: string, unit?: string }} Amount */

/** @typedef {{ code: string, [parameter: string]: any }} Coded A question, refusal or doubt. */

/**
 * @typedef {object} Health
 * @property {LinkState} state
 * @property {Source[]} [sources] With the broker.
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
 * @property {number} [index] Its place in walking order.
 * @property {boolean} [is_read]
 * @property {boolean} [is_beside_route]
 * @property {boolean} [is_gone] Its row has left the round.
 * @property {Point} [at]
 * @property {string} [route] The route's other columns.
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
 * @property {Coded[]} [doubts] Why there is no consumption.
 * @property {Record<string, string>} [accepted] The note of each flag that is ticked off.
 * @property {string} [held_back]
 * @property {unknown} [refuses_reading] Set if there is no need to type one in.
 * @property {string} [consumption]
 * @property {string} [billed] The value that consumption is worked out up to.
 * @property {string} [time]
 * @property {string} [last_heard]
 * @property {number} frames
 * @property {string} [note]
 * @property {string} [previous]
 * @property {string} [typed]
 * @property {string[]} [typed_for_days] Each with `@` and its day.
 * @property {Record<string, string>} [exchange]
 * @property {number} [age_s]
 * @property {number} [sent_age_s]
 * @property {number} [heard_ms] The page's own: that age as a time.
 * @property {number} [rssi_dbfs]
 * @property {number} [rssi_dbm]
 * @property {number} [snr_db]
 */

/** @typedef {{ matching: number, are_near?: boolean, meters: Meter[] }} Meters */

/** @typedef {{ rssi_dbfs?: number, rssi_dbm?: number, snr_db?: number }} Reception */

/**
 * @typedef {object} Detail
 * @property {Meter} meter
 * @property {Fact[]} facts
 * @property {Reception[]} [receptions] The latest last. Absent until they have come.
 */

/** @typedef {[latitude: number, longitude: number]} Point */

/** @typedef {[point: Point, isJoined: boolean]} TrackPoint */

/**
 * @typedef {object} Changes
 * @property {string} cursor
 * @property {boolean} is_start
 * @property {boolean} is_complete
 * @property {boolean} is_settled
 * @property {Meter[]} meters
 * @property {TrackPoint[]} track
 */

/**
 * @typedef {object} Place
 * @property {Point} at
 * @property {string} address
 * @property {string} ref Its first meter.
 * @property {number} read
 * @property {number} missing Those that need a visit.
 * @property {number} keyless Those that only wait for a key.
 */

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

/** @typedef {"reading" | "note" | "exchange" | "accept"} EntryKind */

/**
 * @typedef {object} Subject What an entry is about. Release 0.1.1 stored only the first three.
 * @property {string} meter
 * @property {string} label Names the meter for a person.
 * @property {EntryKind} kind
 * @property {string} [shown_id]
 * @property {string} [shown_unit]
 * @property {Partial<Meter>} [seen]
 */

/**
 * @typedef {object} Typed
 * @property {string} id
 * @property {string} round
 * @property {Record<string, string>} fields
 * @property {Coded[]} [answers] The questions that the reader has answered with yes.
 * @property {boolean} [confirmed] Release 0.1.1 stored this in their place.
 * @property {number} typed_ms
 * @property {Outcome} [held] Why it is not sent again until the reader has looked at it.
 */

/** @typedef {Subject & Typed} Entry Something typed in, which is not yet known to be on the disk. */

/**
 * @typedef {object} Outcome
 * @property {"saved" | "question" | "refused"} outcome
 * @property {Coded[]} [questions]
 * @property {Coded} [refusal]
 * @property {boolean} [is_repeat]
 * @property {Meter} [meter]
 */

export {};
