/** The bytes before a packet's payload: its length and its sequence number. */
export const HEADER = 4

export const Command = {
  initDb: 0x02,
  query: 0x03,
  prepare: 0x16,
  execute: 0x17,
  close: 0x19,
  fetch: 0x1c,
  reset: 0x1f,
  bulk: 0xfa,
} as const

export const Status = {
  inTransaction: 0x1,
  autocommit: 0x2,
  moreResults: 0x8,
  cursor: 0x40,
  outParameters: 0x1000,
  sessionChanged: 0x4000,
} as const

export const Type = {
  decimal: 0,
  tiny: 1,
  short: 2,
  long: 3,
  float: 4,
  double: 5,
  null: 6,
  timestamp: 7,
  longlong: 8,
  int24: 9,
  date: 10,
  time: 11,
  datetime: 12,
  year: 13,
  bit: 16,
  vector: 242,
  json: 245,
  newDecimal: 246,
  tinyBlob: 249,
  blob: 252,
  varString: 253,
  string: 254,
  geometry: 255,
} as const
