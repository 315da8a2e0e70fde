/** The buffer, or a larger one with the same first `used` bytes, so that `size` more fit behind them. */
export function withRoom(buffer: Buffer<ArrayBuffer>, used: number, size: number): Buffer<ArrayBuffer> {
  if (used + size <= buffer.length) return buffer
  const larger = Buffer.allocUnsafe(buffer.length * 2 + size)
  buffer.copy(larger, 0, 0, used)
  return larger
}
